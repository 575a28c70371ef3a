/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the daemon says of the saved policy: its state, the learned routes, and its problems. */
#include "base/pr-error.h"
#include "base/pr-time.h"
#include "pr-describe.h"
#include "pr-pages.h"

#define ROUTES_SHOWN 8
#define WARNINGS_SHOWN 5
#define ICON_PIXELS 24
#define PAUSE_SECONDS (15 * 60)

typedef struct {
    PrLive *live;
    GtkWidget *pause;
    GtkWidget *resume;
    GtkWidget *problems; /* the policy's own: a line each */
    GtkWidget *expander;
    GtkWidget *warnings; /* the computer's, inside that */
} StatusRow;

static void
show(PrItem *item, const char *icon_name, const char *title, const char *subtitle)
{
    g_autoptr(GIcon) icon = g_themed_icon_new(icon_name);

    pr_image_set(item->icon, icon, ICON_PIXELS);
    pr_widget_set_class(item->icon, "pr-good", g_str_has_prefix(icon_name, "security-high"));
    pr_widget_set_class(item->icon, "pr-warning",
                        g_str_has_prefix(icon_name, "dialog-warning") ||
                            g_str_has_prefix(icon_name, "security-medium"));
    pr_item_set_text(item, title, subtitle);
}

static void
show_guarding(PrItem *item, PrLive *live, gboolean has_warnings)
{
    g_autoptr(GPtrArray) routes = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *list = NULL;
    g_autofree char *subtitle = NULL;

    pr_live_add_list(live, "internal", routes);
    list = pr_describe_list(routes, ROUTES_SHOWN, ", ");
    subtitle = routes->len ? g_strdup_printf(_("Internal networks: %s"), list) : NULL;
    if (g_strcmp0(pr_live_text(live, "mode"), "observe") == 0)
        show(item, "view-reveal-symbolic", _("Observing"), subtitle);
    else if (has_warnings)
        show(item, "security-medium-symbolic", _("Enforcing, with Warnings"), subtitle);
    else
        show(item, "security-high-symbolic", _("Enforcing"), subtitle);
}

static void
show_pause(PrItem *item, const char *until)
{
    gint64 end = until ? pr_end_parse(until, NULL, NULL) : 0;
    g_autoptr(GDateTime) time = end ? g_date_time_new_from_unix_local(end) : NULL;
    g_autofree char *clock = time ? g_date_time_format(time, "%a %R") : NULL;
    g_autofree char *subtitle =
        clock ? g_strdup_printf(_("No policy on this computer is enforced until %s."), clock)
              : g_strdup(_("No policy on this computer is enforced until you resume or restart."));

    show(item, "media-playback-pause-symbolic", _("Paused"), subtitle);
}

static void
show_state(PrItem *item, PrLive *live, gboolean has_warnings)
{
    const char *state = pr_live_text(live, "state"), *until;

    if (pr_live_daemon(live) == PR_DAEMON_ASKED)
        show(item, "content-loading-symbolic", _("Checking…"), NULL);
    else if (pr_live_daemon(live) == PR_DAEMON_ABSENT)
        show(item, "dialog-warning-symbolic", _("Service Not Running"),
             _("Nothing saved here is enforced until it starts. Run “sudo systemctl start "
               "procrouted”."));
    else if (pr_live_is_paused(live, &until))
        show_pause(item, until);
    else if (!state)
        show(item, "dialog-information-symbolic", _("Not Saved Yet"),
             _("Once you save, only the applications that you add can reach the VPN’s internal "
               "networks."));
    else if (g_str_equal(state, "guarding"))
        show_guarding(item, live, has_warnings);
    else if (g_str_equal(state, "waiting"))
        show(item, "network-vpn-symbolic", _("Waiting for the VPN"),
             _("The policy applies as soon as the VPN connects."));
    else
        show(item, "dialog-warning-symbolic", _("Not Enforced"), NULL);
}

static void
add_warning(GtkWidget *box, const char *text)
{
    GtkWidget *line = pr_box_append(box, pr_line_new(8));
    GtkWidget *icon = pr_box_append(line, pr_icon_new("dialog-warning-symbolic"));

    gtk_widget_set_valign(icon, GTK_ALIGN_START);
    pr_widget_set_class(icon, "pr-warning", TRUE);
    gtk_widget_set_hexpand(pr_box_append(line, pr_label_new(text, "pr-note")), TRUE);
}

/* It is never empty: GTK 3 would remember that nothing in it wraps, and make it too tall. */
static GtkWidget *
warnings_new(void)
{
    GtkWidget *box = pr_column_new(6);

    add_warning(box, NULL);
    return box;
}

static void
show_warnings(GtkWidget *box, const GPtrArray *texts)
{
    g_autofree char *all = pr_describe_list(texts, WARNINGS_SHOWN, "\n");
    g_auto(GStrv) lines = g_strsplit(all, "\n", -1);
    g_autoptr(GList) old = pr_box_children(box);

    pr_widget_set_visible(box, texts->len > 0);
    if (!texts->len || g_strcmp0(all, pr_widget_state(box)) == 0)
        return;
    pr_widget_attach(box, g_steal_pointer(&all), g_free);
    for (const GList *line = old; line; line = line->next)
        pr_box_remove(box, line->data);
    for (char **line = lines; *line; line++)
        add_warning(box, *line);
}

static void
show_buttons(const StatusRow *self)
{
    gboolean may = g_strcmp0(pr_live_lock(self->live), "fleet") != 0;
    gboolean paused = pr_live_is_paused(self->live, NULL);

    pr_widget_set_visible(self->resume, may && paused);
    pr_widget_set_visible(self->pause,
                          may && g_strcmp0(pr_live_text(self->live, "state"), "guarding") == 0);
}

static void
refresh(GtkWidget *row)
{
    const StatusRow *self = pr_widget_state(row);
    g_autoptr(GPtrArray) problems = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *heading = NULL;

    pr_live_add_list(self->live, "problems", problems);
    pr_live_add_list(self->live, "warnings", warnings);
    heading = g_strdup_printf(g_dngettext(GETTEXT_PACKAGE, "%u warning about this computer",
                                          "%u warnings about this computer", warnings->len),
                              warnings->len);
    show_state(pr_item_of(row), self->live, problems->len || warnings->len);
    show_buttons(self);
    show_warnings(self->problems, problems);
    show_warnings(self->warnings, warnings);
    gtk_expander_set_label(GTK_EXPANDER(self->expander), heading);
    pr_widget_set_label(self->expander, heading);
    pr_widget_set_visible(self->expander, warnings->len > 0);
}

static void
show_refusal(GtkWidget *row, const char *message)
{
    pr_item_set_note(pr_item_of(row), PR_LEVEL_ERROR, message);
}

static void
on_clicked(GtkWidget *button, GtkWidget *row)
{
    const StatusRow *self = pr_widget_state(row);

    show_refusal(row, NULL);
    pr_live_pause(self->live, button == self->pause ? PAUSE_SECONDS : 0);
}

static GtkWidget *
add_button(PrItem *item, const char *label)
{
    GtkWidget *button = pr_box_append(item->line, pr_button_new(label));

    g_signal_connect(button, "clicked", G_CALLBACK(on_clicked), item->row);
    return button;
}

PrItem *
pr_status_row_new(PrTab *tab)
{
    PrItem *item = pr_item_new(NULL, NULL);
    StatusRow *self = pr_widget_attach(item->row, g_new0(StatusRow, 1), g_free);

    self->live = tab->live;
    self->pause = add_button(item, _("Pause for 15 Minutes"));
    self->resume = add_button(item, _("Resume"));
    self->problems = pr_box_append(item->row, warnings_new());
    self->expander = pr_box_append(item->row, gtk_expander_new(""));
    self->warnings = pr_widget_set_child(self->expander, warnings_new());
    gtk_widget_set_margin_top(self->problems, 3);
    gtk_widget_set_margin_top(self->warnings, 6);
    pr_widget_set_visible(item->icon, TRUE);
    pr_widget_set_class(item->title, "pr-heading", TRUE);
    pr_widget_follow(item->row, tab->live, "status", refresh);
    g_signal_connect_object(tab->live, "refused", G_CALLBACK(show_refusal), item->row,
                            G_CONNECT_SWAPPED);
    refresh(item->row);
    return item;
}
