/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the daemon says of the saved policy: its state, the learned routes, and its problems. */
#include "base/pr-error.h"
#include "pr-describe.h"
#include "pr-pages.h"

#define ROUTES_SHOWN 8
#define PROBLEMS_SHOWN 5
#define ICON_PIXELS 24

static void
show(PrItem *item, const char *icon_name, const char *title, const char *subtitle)
{
    g_autoptr(GIcon) icon = g_themed_icon_new(icon_name);

    pr_image_set(item->icon, icon, ICON_PIXELS);
    pr_widget_set_class(item->icon, "pr-good", g_str_has_prefix(icon_name, "security-high"));
    pr_widget_set_class(item->icon, "pr-warning", g_str_has_prefix(icon_name, "dialog-warning"));
    pr_item_set_text(item, title, subtitle);
}

static void
show_guarding(PrItem *item, PrLive *live)
{
    g_autoptr(GPtrArray) routes = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *list = NULL;
    g_autofree char *subtitle = NULL;

    pr_live_add_list(live, "internal", routes);
    list = pr_describe_list(routes, ROUTES_SHOWN, ", ");
    subtitle = routes->len ? g_strdup_printf(_("Internal networks: %s"), list) : NULL;
    if (g_strcmp0(pr_live_text(live, "mode"), "observe") == 0)
        show(item, "view-reveal-symbolic", _("Observing"), subtitle);
    else
        show(item, "security-high-symbolic", _("Enforcing"), subtitle);
}

static void
show_state(PrItem *item, PrLive *live)
{
    const char *state = pr_live_text(live, "state");

    if (pr_live_daemon(live) == PR_DAEMON_ASKED)
        show(item, "content-loading-symbolic", _("Checking…"), NULL);
    else if (pr_live_daemon(live) == PR_DAEMON_ABSENT)
        show(item, "dialog-warning-symbolic", _("Service Not Running"),
             _("Nothing saved here is enforced until it starts. Run “sudo systemctl start "
               "procrouted”."));
    else if (!state)
        show(item, "dialog-information-symbolic", _("Not Saved Yet"),
             _("Choose a VPN, add the applications that may use it, and save."));
    else if (g_str_equal(state, "guarding"))
        show_guarding(item, live);
    else if (g_str_equal(state, "waiting"))
        show(item, "network-vpn-symbolic", _("Waiting for the VPN"),
             _("The policy applies as soon as the VPN connects."));
    else
        show(item, "dialog-warning-symbolic", _("Not Enforced"), NULL);
}

static void
refresh(GtkWidget *row)
{
    PrLive *live = pr_widget_state(row);
    g_autoptr(GPtrArray) problems = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *text = NULL;

    show_state(pr_item_of(row), live);
    pr_live_add_list(live, "problems", problems);
    pr_live_add_list(live, "warnings", problems);
    text = pr_describe_list(problems, PROBLEMS_SHOWN, "\n");
    pr_item_set_note(pr_item_of(row), PR_LEVEL_WARNING, text);
}

PrItem *
pr_status_row_new(PrTab *tab)
{
    PrItem *item = pr_item_new(NULL, NULL);

    pr_widget_set_visible(item->icon, TRUE);
    pr_widget_set_class(item->title, "pr-heading", TRUE);
    pr_widget_attach(item->row, tab->live, NULL);
    pr_widget_follow(item->row, tab->live, "status", refresh);
    refresh(item->row);
    return item;
}
