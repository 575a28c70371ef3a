/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds an application: an installed one, or any file. */
#include "apps/pr-launchers.h"
#include "apps/pr-program-name.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-inspect.h"
#include "pr-pages.h"

typedef struct {
    PrTab *tab;
    GtkWidget *search;
    GtkWidget *note;
    GtkWidget *list;
    PrItem *empty;
    const PrLauncher *first; /* of the usable matches, for Enter */
    GtkFileChooserNative *chooser;
} Picker;

static void
picker_free(gpointer data)
{
    g_clear_object(&((Picker *)data)->chooser);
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
add_first_match(GtkWidget *body)
{
    Picker *self = pr_widget_state(body);

    if (self->first && *pr_entry_get(self->search))
        add_program(self, self->first->target);
}

static void
filter(GtkWidget *body)
{
    Picker *self = pr_widget_state(body);
    g_autoptr(GList) rows = pr_box_children(self->list);
    gboolean any = FALSE;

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
    g_autoptr(GError) error = NULL;
    g_autoptr(PrTarget) target = path ? pr_target_from_name(path, &error) : NULL;
    Picker *self = pr_widget_state(body);

    if (target)
        add_program(self, target);
    else if (error)
        pr_note_set(self->note, PR_LEVEL_ERROR, error->message);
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
    self->search = pr_box_append(body, pr_search_new(_("Search installed applications")));
    self->note = pr_box_append(body, pr_note_new());
    self->list = pr_box_append(body, pr_list_new());
    self->empty = pr_list_add(
        self->list, NULL,
        pr_item_new(_("No Results"), _("For a command-line program, choose its file.")));
    fill(body);
    gtk_widget_grab_focus(self->search);
    pr_widget_follow(body, tab->live, "launchers", fill);
    pr_widget_follow(body, self->search, "changed", filter);
    pr_widget_follow(body, self->search, "activate", add_first_match);
    pr_widget_follow(body, other, "clicked", choose_file);
}
