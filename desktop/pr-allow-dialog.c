/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks whether a blocked program may go where it tried to, and has `procroute allow` do it: that
 * asks for any password, and returns only once the grant is in force. */
#include "apps/pr-launchers.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "pr-describe.h"
#include "pr-windows.h"
#include "ui/pr-list.h"

#include <string.h>

#define WIDTH 460
#define LONGEST_CHOICE 44

enum {
    FOR_AN_HOUR,
    FOR_TODAY,
    FOR_ALWAYS,
    N_PERIODS
};

typedef struct {
    PrBlock *block;
    GPtrArray *grants;
    GtkWidget *window;
    GtkWidget *choices;
    GtkWidget *browsers;     /* NULL if there is no such choice */
    GtkWidget *destinations; /* a box of radio buttons, as are its neighbours */
    GtkWidget *periods;
    GtkWidget *note;
    GtkWidget *cancel;
    GtkWidget *allow;
    GtkWidget *open;
    PrWorkBrowser *work_browser; /* once it has the grant */
    gboolean busy;
} Dialog;

static void
dialog_free(gpointer data)
{
    Dialog *self = data;

    pr_block_free(self->block);
    g_ptr_array_unref(self->grants);
    g_clear_pointer(&self->work_browser, pr_work_browser_free);
    g_free(self);
}

static void
add_choice(GtkWidget *box, const char *label)
{
    g_autoptr(GList) others = pr_box_children(box);
    GtkWidget *button = pr_box_append(
        box, gtk_radio_button_new_with_label_from_widget(others ? others->data : NULL, label));

    /* A long host name must not widen the window. */
    g_object_set(gtk_bin_get_child(GTK_BIN(button)), "wrap", TRUE, "wrap-mode",
                 PANGO_WRAP_WORD_CHAR, "max-width-chars", LONGEST_CHOICE, "xalign", 0.0, NULL);
}

static guint
chosen(GtkWidget *box)
{
    g_autoptr(GList) buttons = pr_box_children(box);
    guint index = 0;

    for (const GList *item = buttons; item->next && !gtk_toggle_button_get_active(item->data);
         item = item->next)
        index++;
    return index;
}

static void
set_busy(Dialog *self, gboolean busy)
{
    self->busy = busy;
    gtk_widget_set_sensitive(self->choices, !busy);
    gtk_widget_set_sensitive(self->cancel, !busy);
    gtk_widget_set_sensitive(self->allow, !busy);
}

static gboolean
is_for_work_browser(const Dialog *self)
{
    return self->browsers ? chosen(self->browsers) == 0 : self->block->work_browser != NULL;
}

static void
open_site(Dialog *self)
{
    g_autoptr(GdkAppLaunchContext) context =
        gdk_display_get_app_launch_context(gtk_widget_get_display(self->window));
    g_autoptr(GError) error = NULL;

    if (pr_block_open_site(self->block, self->work_browser, G_APP_LAUNCH_CONTEXT(context), &error))
        gtk_window_close(GTK_WINDOW(self->window));
    else
        pr_note_set(self->note, PR_LEVEL_ERROR, error->message);
}

static void
offer_work_browser(Dialog *self)
{
    GtkWidget *body = gtk_widget_get_parent(self->note);
    GtkWidget *list = pr_box_append(body, pr_list_new());
    g_autofree char *text = g_strdup_printf(
        _("%s may open it now. That browser is in your menu, and has a badge on its icon."),
        g_app_info_get_name(self->work_browser->entry));

    pr_note_set(self->note, PR_LEVEL_NONE, text);
    pr_list_add(list, NULL, pr_links_row_new());
    pr_box_move(body, gtk_widget_get_parent(self->open), -1);
    pr_widget_set_visible(self->open, TRUE);
}

static void
show_success(Dialog *self)
{
    g_autoptr(JsonObject) status = is_for_work_browser(self) ? pr_client_get_status(NULL) : NULL;

    self->work_browser = pr_block_find_work_browser(self->block, status);
    pr_widget_set_visible(self->choices, FALSE);
    pr_widget_set_visible(self->allow, FALSE);
    if (self->work_browser)
        offer_work_browser(self);
    else
        pr_note_set(self->note, PR_LEVEL_NONE,
                    _("It is allowed now. Try again in the application, or restart it."));
    gtk_button_set_label(GTK_BUTTON(self->cancel), _("Close"));
    pr_widget_set_label(self->cancel, _("Close"));
    gtk_widget_grab_focus(self->cancel);
}

static void
on_finished(GObject *process, GAsyncResult *result, gpointer data)
{
    Dialog *self = data;
    g_autofree char *complaint = NULL;
    g_autoptr(GError) error = NULL;

    g_subprocess_communicate_utf8_finish(G_SUBPROCESS(process), result, NULL, &complaint, &error);
    set_busy(self, FALSE);
    if (!error && g_subprocess_get_successful(G_SUBPROCESS(process)))
        show_success(self);
    else
        pr_note_set(self->note, PR_LEVEL_ERROR, error ? error->message : g_strstrip(complaint));
}

/* Returns the app or program. */
static char *
add_options(const Dialog *self, GStrvBuilder *command)
{
    const PrBlock *block = self->block;

    if (chosen(self->periods) == FOR_AN_HOUR)
        g_strv_builder_add(command, "--for=1h");
    if (is_for_work_browser(self) && block->work_browser)
        return g_strdup(block->work_browser->app);
    if (is_for_work_browser(self)) {
        g_strv_builder_add(command, "--isolate");
        g_strv_builder_add(command, "--share=" PR_WORK_DOWNLOADS);
    }
    if (block->needs.pin)
        g_strv_builder_add(command, "--pin");
    if (block->needs.plugins)
        g_strv_builder_add(command, "--plugins");
    if (block->denial->inbound)
        g_strv_builder_add(command, "--accept");
    return *block->denial->app ? g_strdup(block->denial->app)
                               : pr_target_name(block->denial->target);
}

static void
allow(Dialog *self)
{
    g_autoptr(GStrvBuilder) command = g_strv_builder_new();
    g_autoptr(GSubprocess) process = NULL;
    g_autoptr(GError) error = NULL;
    g_autofree char *program = NULL;
    g_auto(GStrv) words = NULL;

    g_strv_builder_add(command, BINDIR "/procroute");
    g_strv_builder_add(command, "allow");
    program = add_options(self, command);
    g_strv_builder_add(command, "--");
    g_strv_builder_add(command, self->block->uuid);
    g_strv_builder_add(command, program);
    g_strv_builder_add(command, self->grants->pdata[chosen(self->destinations)]);
    if (chosen(self->periods) == FOR_TODAY)
        g_strv_builder_add(command, "until tomorrow");
    words = g_strv_builder_end(command);
    process = g_subprocess_newv((const char *const *)words,
                                G_SUBPROCESS_FLAGS_STDOUT_SILENCE | G_SUBPROCESS_FLAGS_STDERR_PIPE,
                                &error);
    pr_note_set(self->note, PR_LEVEL_ERROR, error ? error->message : NULL);
    if (!process)
        return;
    set_busy(self, TRUE);
    g_subprocess_communicate_utf8_async(process, NULL, NULL, on_finished, self);
}

static gboolean
refuse_closing(const Dialog *self)
{
    return self->busy;
}

static gboolean
on_key(GtkWindow *window, const GdkEventKey *event)
{
    if (event->keyval == GDK_KEY_Escape)
        gtk_window_close(window);
    return GDK_EVENT_PROPAGATE;
}

/* The whole path always shows, since any program can take a trusted one's name. */
static GtkWidget *
program_new(const PrBlock *block)
{
    g_autofree char *program = pr_target_name(block->denial->target);
    g_autofree char *path = pr_text_printable(program);
    g_autofree char *app = pr_text_quote(block->denial->app);
    g_autofree char *shared = g_strdup_printf(_("The grant is for all of the app %s."), app);
    g_autofree char *instead =
        block->work_browser ? g_strdup_printf(_("The grant is for your work browser, %s."),
                                              g_app_info_get_name(block->work_browser->entry))
                            : NULL;
    GtkWidget *list = pr_list_new();
    PrItem *item = pr_list_add(
        list, NULL, pr_item_new(block->name ? block->name : path, block->name ? path : NULL));

    pr_widget_set_class(item->title, "pr-heading", TRUE);
    pr_item_set_app_icon(item, block->icon);
    if (!block->is_grantable)
        pr_item_set_note(item, PR_LEVEL_NONE, instead);
    else if (block->needs.pin)
        pr_item_set_note(item, PR_LEVEL_WARNING,
                         _("This program was not installed by an administrator, and could be "
                           "malware. Only this exact file would be allowed."));
    else if (block->needs.plugins)
        pr_item_set_note(item, PR_LEVEL_WARNING,
                         _("This is a script, and your other programs could make it load their "
                           "code. That code would be allowed too."));
    else if (*block->denial->app && !block->is_browser)
        pr_item_set_note(item, PR_LEVEL_NONE, shared);
    return list;
}

static char *
describe_destination(const char *grant)
{
    g_autofree char *words = pr_describe_grant(grant);

    return strchr(grant, ' ') || g_str_equal(grant, "vpn")
               ? g_steal_pointer(&words)
               : g_strdup_printf(_("%s, every port"), words);
}

/* Any script can start a plainly granted browser, so the work browser comes first. */
static void
add_browsers(Dialog *self)
{
    const PrBlock *block = self->block;
    g_autofree char *known = block->work_browser
                                 ? g_strdup_printf(_("Your work browser, %s"),
                                                   g_app_info_get_name(block->work_browser->entry))
                                 : NULL;
    GtkWidget *section;

    if (!block->is_grantable || *block->denial->app || block->denial->inbound ||
        !(known || pr_target_is_isolable_browser(block->denial->target)))
        return;
    section = pr_box_append(self->choices, pr_section_new(_("In Which Browser"), NULL));
    self->browsers = pr_box_append(section, pr_column_new(3));
    add_choice(self->browsers, known ? known : _("A separate work browser (recommended)"));
    add_choice(self->browsers, _("Your usual browser"));
    pr_box_append(
        section, pr_label_new(_("A work browser has its own icon, history and logins. Through your "
                                "usual one, any of your programs could read company pages."),
                              "pr-small"));
}

static void
add_choices(Dialog *self)
{
    const char *const periods[N_PERIODS] = {_("For an hour"), _("Today"), _("Always")};

    add_browsers(self);
    self->destinations = pr_box_append(
        pr_box_append(self->choices, pr_section_new(_("May Connect To"), NULL)), pr_column_new(3));
    self->periods = pr_box_append(pr_box_append(self->choices, pr_section_new(_("How Long"), NULL)),
                                  pr_line_new(18));
    for (guint i = 0; i < self->grants->len; i++) {
        g_autofree char *label = describe_destination(self->grants->pdata[i]);

        add_choice(self->destinations, label);
    }
    for (guint i = 0; i < N_PERIODS; i++)
        add_choice(self->periods, periods[i]);
    pr_box_append(self->choices,
                  pr_label_new(_("This asks for an administrator’s password."), "pr-small"));
}

GtkWidget *
pr_allow_dialog_new(GtkApplication *application, PrBlock *block)
{
    GtkWidget *window =
        g_object_new(GTK_TYPE_WINDOW, "application", application, "title", _("Allow VPN Access?"),
                     "resizable", FALSE, "window-position", GTK_WIN_POS_CENTER, NULL);
    Dialog *self = pr_widget_attach(window, g_new0(Dialog, 1), dialog_free);
    GtkWidget *body = pr_widget_set_child(window, pr_column_new(14));
    GtkWidget *buttons = pr_line_new(6);

    self->block = block;
    self->grants = pr_block_list_grants(block);
    self->window = window;
    pr_widget_set_class(body, "pr-body", TRUE);
    /* GTK makes a window tall enough for its text at the narrowest that it may become. */
    gtk_widget_set_size_request(body, WIDTH, -1);
    pr_box_append(body, program_new(block));
    self->choices = pr_box_append(body, pr_column_new(14));
    add_choices(self);
    self->note = pr_box_append(body, pr_note_new());
    gtk_widget_set_halign(pr_box_append(body, buttons), GTK_ALIGN_END);
    self->cancel = pr_box_append(buttons, pr_button_new(_("Cancel")));
    /* It has no mnemonic and is no default: a key that was meant for another window must not press
     * it. */
    self->allow = pr_box_append(buttons, pr_button_new(_("Allow")));
    self->open = pr_box_append(buttons, pr_button_new(_("Open Work Browser")));
    pr_widget_set_class(self->open, "suggested-action", TRUE);
    pr_widget_set_visible(self->open, FALSE);
    gtk_widget_grab_focus(self->cancel);
    g_signal_connect_swapped(self->open, "clicked", G_CALLBACK(open_site), self);
    g_signal_connect_swapped(self->cancel, "clicked", G_CALLBACK(gtk_window_close), window);
    g_signal_connect_swapped(self->allow, "clicked", G_CALLBACK(allow), self);
    g_signal_connect_swapped(window, "delete-event", G_CALLBACK(refuse_closing), self);
    g_signal_connect(window, "key-press-event", G_CALLBACK(on_key), NULL);
    return window;
}
