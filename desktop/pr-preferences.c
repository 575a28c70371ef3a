/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What belongs to this user and to no policy: which notices show, and where links open. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "policy/pr-key-order.h"
#include "pr-links.h"
#include "pr-mute.h"
#include "pr-windows.h"

#define WIDTH 480

typedef struct {
    gboolean (*get)(void);
    gboolean (*set)(gboolean on, GError **error);
} Setting;

static gboolean
notices_show(void)
{
    return !pr_mute_is_total();
}

static gboolean
show_notices(gboolean on, GError **error)
{
    return pr_mute_set_total(!on, error);
}

static void
on_switched(GtkSwitch *control, G_GNUC_UNUSED GParamSpec *property, PrItem *item)
{
    const Setting *setting = pr_widget_state(item->row);
    gboolean on = gtk_switch_get_active(control);
    g_autoptr(GError) error = NULL;

    if (on != setting->get() && !setting->set(on, &error))
        gtk_switch_set_active(control, setting->get());
    pr_item_set_note(item, PR_LEVEL_ERROR, error ? error->message : NULL);
}

static PrItem *
switch_new(const Setting *setting, const char *title, const char *subtitle)
{
    PrItem *item = pr_item_new(title, subtitle);
    GtkWidget *control = g_object_new(GTK_TYPE_SWITCH, "active", setting->get(), NULL);

    pr_widget_attach(item->row, (gpointer)setting, NULL);
    g_signal_connect(pr_item_add_control(item, control), "notify::active", G_CALLBACK(on_switched),
                     item);
    return item;
}

PrItem *
pr_links_row_new(void)
{
    static const Setting links = {pr_links_are_handled, pr_links_set_handled};

    return switch_new(&links, _("Open Company Links in the Work Browser"),
                      _("When you follow a link in a mail or a chat. All other links still open in "
                        "your own browser."));
}

static void
unmute(GtkWidget *row)
{
    g_autoptr(GError) error = NULL;

    if (pr_mute_set(pr_item_of(row)->id, FALSE, &error))
        pr_box_remove(gtk_widget_get_parent(row), row);
    else
        pr_item_set_note(pr_item_of(row), PR_LEVEL_ERROR, error->message);
}

static void
add_muted_programs(GtkWidget *list)
{
    g_autoptr(GHashTable) ends = pr_mute_list();
    g_autoptr(GPtrArray) programs = pr_data_sorted_keys(ends);

    for (guint i = 0; i < programs->len; i++) {
        const char *program = programs->pdata[i];
        g_autofree char *title = pr_text_printable(program);
        g_autofree char *left = pr_end_describe(*(gint64 *)g_hash_table_lookup(ends, program));
        g_autofree char *subtitle = g_strdup_printf(_("Muted: %s"), left);
        PrItem *item = pr_list_add(list, program, pr_item_new(title, subtitle));

        pr_widget_follow(item->row, pr_box_append(item->line, pr_button_new(_("Unmute"))),
                         "clicked", unmute);
    }
}

char *
pr_preferences_describe_muting(void)
{
    g_autoptr(GHashTable) ends = pr_mute_list();
    guint count = g_hash_table_size(ends);

    if (pr_mute_is_total())
        return g_strdup(_("Notices of blocked programs are switched off."));
    return count ? g_strdup_printf(g_dngettext(GETTEXT_PACKAGE, "Notices are muted for %u program.",
                                               "Notices are muted for %u programs.", count),
                                   count)
                 : NULL;
}

GtkWidget *
pr_preferences_new(GtkWindow *parent)
{
    static const Setting notices = {notices_show, show_notices};
    GtkWidget *dialog =
        g_object_new(GTK_TYPE_DIALOG, "title", _("Notices and Links"), "transient-for", parent,
                     "modal", TRUE, "resizable", FALSE, NULL);
    GtkWidget *body =
        pr_box_append(gtk_dialog_get_content_area(GTK_DIALOG(dialog)), pr_column_new(14));
    GtkWidget *list = pr_box_append(body, pr_list_new());

    pr_widget_set_class(body, "pr-body", TRUE);
    gtk_widget_set_size_request(body, WIDTH, -1);
    pr_list_add(list, NULL,
                switch_new(&notices, _("Notices of Blocked Programs"),
                           _("Programs are blocked whether or not you are told")));
    add_muted_programs(list);
    pr_list_add(pr_box_append(body, pr_list_new()), NULL, pr_links_row_new());
    g_signal_connect(dialog, "response", G_CALLBACK(gtk_widget_destroy), NULL);
    return dialog;
}
