/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds an application: an installed one, a command, or any file. */
#include "apps/pr-launchers.h"
#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "pr-inspect.h"
#include "pr-pages.h"

#include <string.h>

#define COMMANDS_SHOWN 6

typedef struct {
    PrTab *tab;
    GtkWidget *search;
    GtkWidget *note;
    GtkWidget *list;
    GtkWidget *commands; /* a section, for those whose names start with what is typed */
    GtkWidget *command_list;
    GHashTable *paths; /* of the commands in $PATH, by name; NULL until something is typed */
    PrItem *empty;
    const PrLauncher *first; /* of the usable matches, for Enter */
    GtkFileChooserNative *chooser;
} Picker;

static void
picker_free(gpointer data)
{
    g_clear_object(&((Picker *)data)->chooser);
    g_clear_pointer(&((Picker *)data)->paths, g_hash_table_unref);
    g_free(data);
}

/* On success the picker is gone. */
static void
add_program(Picker *self, const PrTarget *target)
{
    PrDraft *draft = self->tab->draft;
    gboolean known = pr_edit_find_program(draft->policy, target) != NULL;
    g_autoptr(GError) error = NULL;
    g_autofree char *name = pr_draft_add_program(draft, target, &error);
    g_autofree char *key = name ? pr_app_key(name, "allow") : NULL;

    if (!name) {
        pr_note_set(self->note, PR_LEVEL_ERROR, error->message);
        return;
    }
    /* What “let it use the VPN” means; its page opens on this row, to narrow it. */
    if (!known)
        pr_draft_set(draft, key, "vpn");
    if (!known && target->is_appimage)
        pr_inspect_pin(draft, name);
    pr_app_page_open(self->tab, name);
}

static void
on_row_clicked(GtkWidget *row, Picker *self)
{
    add_program(self, ((const PrLauncher *)pr_widget_state(row))->target);
}

static void
add_by_name(Picker *self, const char *name)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrTarget) target = pr_target_from_name(name, &error);

    if (target)
        add_program(self, target);
    else
        pr_note_set(self->note, PR_LEVEL_ERROR, error->message);
}

static void
on_command_clicked(GtkWidget *row, Picker *self)
{
    add_by_name(self, pr_item_of(row)->id);
}

static void
add_first_match(GtkWidget *body)
{
    Picker *self = pr_widget_state(body);
    g_autoptr(GList) commands = pr_box_children(self->command_list);

    if (self->first && *pr_entry_get(self->search))
        add_program(self, self->first->target);
    else if (commands)
        on_command_clicked(commands->data, self);
}

static GHashTable *
list_commands(void)
{
    GHashTable *paths = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    g_auto(GStrv) folders = g_strsplit(g_getenv("PATH") ? g_getenv("PATH") : "/usr/bin", ":", -1);

    for (char **folder = folders; *folder; folder++) {
        g_autoptr(GDir) dir = **folder == '/' ? g_dir_open(*folder, 0, NULL) : NULL;
        const char *name;

        while (dir && (name = g_dir_read_name(dir))) {
            if (!g_hash_table_contains(paths, name))
                g_hash_table_insert(paths, g_strdup(name), g_build_filename(*folder, name, NULL));
        }
    }
    return paths;
}

static void
add_command(Picker *self, const char *name, const char *path)
{
    g_autofree char *title = pr_text_printable(name);
    g_autofree char *subtitle = pr_text_printable(path);
    PrItem *item = pr_list_add(self->command_list, path, pr_item_new_link(NULL, NULL));

    pr_item_set_text(item, title, subtitle);
    pr_item_set_app_icon(item, NULL);
    g_signal_connect(item->row, "clicked", G_CALLBACK(on_command_clicked), self);
}

/* Returns whether there is any. A name sorts before those that it starts. */
static gboolean
show_commands(Picker *self)
{
    g_autofree char *typed = pr_text_trim(pr_entry_get(self->search));
    g_autoptr(GPtrArray) names = NULL;
    guint shown = 0;

    pr_list_end_update(self->command_list, pr_list_begin_update(self->command_list));
    if (*typed && !self->paths)
        self->paths = list_commands();
    names = *typed ? pr_data_sorted_keys(self->paths) : g_ptr_array_new();
    for (guint i = 0; i < names->len && shown < COMMANDS_SHOWN; i++) {
        const char *name = names->pdata[i], *path = g_hash_table_lookup(self->paths, name);

        if ((g_ascii_strncasecmp(name, typed, strlen(typed)) == 0 || g_str_equal(path, typed)) &&
            g_file_test(path, G_FILE_TEST_IS_EXECUTABLE) &&
            !g_file_test(path, G_FILE_TEST_IS_DIR)) {
            add_command(self, name, path);
            shown++;
        }
    }
    pr_widget_set_visible(self->commands, shown > 0);
    return shown > 0;
}

static void
filter(GtkWidget *body)
{
    Picker *self = pr_widget_state(body);
    g_autoptr(GList) rows = pr_box_children(self->list);
    gboolean any = FALSE, has_commands = show_commands(self);

    self->first = NULL;
    for (const GList *row = rows->next; row; row = row->next) {
        const PrLauncher *launcher = pr_widget_state(row->data);
        g_autofree char *words = g_strjoin(" ", launcher->name, launcher->program, NULL);
        gboolean matches = pr_search_matches(self->search, words);

        pr_widget_set_visible(row->data, matches);
        if (matches && launcher->program && !self->first)
            self->first = launcher;
        any |= matches;
    }
    pr_widget_set_visible(self->empty->row, !any && pr_live_launchers(self->tab->live));
    pr_widget_set_visible(self->list, any || !has_commands);
}

static void
fill(GtkWidget *body)
{
    Picker *self = pr_widget_state(body);
    const GPtrArray *launchers = pr_live_launchers(self->tab->live);

    for (guint i = 0; launchers && i < launchers->len; i++) {
        PrLauncher *launcher = launchers->pdata[i];
        PrItem *item = pr_list_add(self->list, NULL, pr_item_new_link(NULL, NULL));
        g_autofree char *subtitle =
            pr_text_printable(launcher->program ? launcher->granted : launcher->why_not);

        pr_item_set_text(item, launcher->name, subtitle);
        pr_item_set_app_icon(item, launcher->icon);
        gtk_widget_set_sensitive(item->row, launcher->program != NULL);
        pr_widget_attach(item->row, launcher, NULL);
        g_signal_connect(item->row, "clicked", G_CALLBACK(on_row_clicked), self);
    }
    filter(body);
}

static void
on_chosen(GtkFileChooser *chooser, int response, GtkWidget *body)
{
    g_autoptr(GFile) file =
        response == GTK_RESPONSE_ACCEPT ? gtk_file_chooser_get_file(chooser) : NULL;
    const char *path = file ? g_file_peek_path(file) : NULL;

    if (path)
        add_by_name(pr_widget_state(body), path);
}

static void
choose_file(GtkWidget *body)
{
    Picker *self = pr_widget_state(body);

    if (!self->chooser) {
        self->chooser = gtk_file_chooser_native_new(_("Choose a Program"), pr_widget_window(body),
                                                    GTK_FILE_CHOOSER_ACTION_OPEN, NULL, NULL);
        gtk_native_dialog_set_modal(GTK_NATIVE_DIALOG(self->chooser), TRUE);
        pr_chooser_set_folder(GTK_FILE_CHOOSER(self->chooser), "/usr/bin");
        g_signal_connect_object(self->chooser, "response", G_CALLBACK(on_chosen), body, 0);
    }
    gtk_native_dialog_show(GTK_NATIVE_DIALOG(self->chooser));
}

void
pr_picker_open(PrTab *tab)
{
    GtkWidget *other = pr_button_new(_("Choose a _File…"));
    GtkWidget *body = pr_tab_open(tab, _("Add Application"), other);
    Picker *self = pr_widget_attach(body, g_new0(Picker, 1), picker_free);

    self->tab = tab;
    self->search =
        pr_box_append(body, pr_search_new(_("Search applications, or commands such as ssh")));
    self->note = pr_box_append(body, pr_note_new());
    self->list = pr_box_append(body, pr_list_new());
    self->empty =
        pr_list_add(self->list, NULL,
                    pr_item_new(_("No Results"), _("For any other program, choose its file.")));
    self->commands = pr_box_append(body, pr_section_new(_("Commands"), NULL));
    self->command_list = pr_box_append(self->commands, pr_list_new());
    fill(body);
    gtk_widget_grab_focus(self->search);
    pr_widget_follow(body, tab->live, "launchers", fill);
    pr_widget_follow(body, self->search, "changed", filter);
    pr_widget_follow(body, self->search, "activate", add_first_match);
    pr_widget_follow(body, other, "clicked", choose_file);
}
