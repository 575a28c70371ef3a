/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The first page: the state, the VPN and mode, the applications, the routes, and what was blocked.
 */
#include "base/pr-error.h"
#include "pr-describe.h"
#include "pr-fields.h"
#include "pr-lock.h"
#include "pr-pages.h"

#define NOTES_SHOWN 20

static void
refresh_private_banner(GtkWidget *banner)
{
    pr_widget_set_visible(banner, ((PrDraft *)pr_widget_state(banner))->is_private);
}

static GtkWidget *
private_banner_new(PrDraft *draft)
{
    GtkWidget *banner =
        pr_label_new(_("This policy is private, so what is saved here has no effect. Make the "
                       "connection available to all users."),
                     "pr-banner");

    pr_widget_attach(banner, draft, NULL);
    pr_widget_follow(banner, draft, "changed", refresh_private_banner);
    refresh_private_banner(banner);
    return banner;
}

static void
refresh_lock_notice(GtkWidget *banner)
{
    PrTab *tab = pr_widget_state(banner);
    gboolean editable = !pr_lock_read_only_reason(tab->live, tab->draft->data);

    pr_label_set(banner, editable ? pr_lock_notice(tab->live) : NULL);
}

static GtkWidget *
lock_notice_new(PrTab *tab)
{
    GtkWidget *banner = pr_label_new(NULL, "pr-banner");

    pr_widget_attach(banner, tab, NULL);
    pr_widget_follow(banner, tab->live, "status", refresh_lock_notice);
    return banner;
}

static GtkWidget *
import_banner_new(const GPtrArray *notes)
{
    g_autofree char *list = pr_describe_list(notes, NOTES_SHOWN, "\n• ");
    g_autofree char *text =
        g_strconcat(_("Not everything was imported as it was written:"), "\n• ", list, NULL);

    return pr_label_new(text, "pr-banner");
}

/* A fault on the page behind the link may be what disables Save. */
static void
refresh_advanced_link(GtkWidget *row)
{
    PrDraft *draft = pr_widget_state(row);
    const PrProblem *problem = pr_draft_worst_problem(draft, NULL);
    static const char *const here[] = {"guard", "mode", "route", "lan", NULL};
    gboolean behind = problem && !g_strv_contains(here, problem->key);
    g_autofree char *text = behind ? pr_problem_to_string(problem) : NULL;

    pr_item_set_note(pr_item_of(row), behind ? pr_draft_rate(draft, problem) : PR_LEVEL_NONE, text);
}

static GtkWidget *
advanced_link_new(PrTab *tab)
{
    GtkWidget *list = pr_list_new();
    PrItem *item = pr_list_add(list, NULL, pr_item_new_link(_("Advanced"), "go-next-symbolic"));

    pr_widget_attach(item->row, tab->draft, NULL);
    pr_widget_follow(item->row, tab->draft, "changed", refresh_advanced_link);
    refresh_advanced_link(item->row);
    g_signal_connect_swapped(item->row, "clicked", G_CALLBACK(pr_advanced_open), tab);
    return list;
}

/* It means nothing while no program must go through the VPN. */
static void
refresh_lan_row(GtkWidget *row)
{
    PrDraft *draft = g_object_get_data(G_OBJECT(row), "pr-draft");

    pr_widget_set_visible(row, pr_policy_has_route(draft->policy, PR_ROUTING_VPN) ||
                                   *pr_draft_get(draft, "lan"));
}

static GtkWidget *
routes_new(PrDraft *draft)
{
    const PrChoice routes[] = {
        {"", _("As the VPN Has It"),
         _("The VPN’s own settings decide, and may send all of it through the VPN")},
        {"vpn", _("Only Through the VPN"), _("While the VPN is down, they are offline")},
        {"direct", _("Outside the VPN"),
         _("They use your own connection, even while the VPN is up")},
        {0}};
    GtkWidget *section = pr_section_new(_("Internet Traffic"), NULL);
    GtkWidget *list = pr_box_append(section, pr_list_new());
    PrItem *lan = pr_field_new_switch(
        draft, NULL, "lan", TRUE, _("Local Network"),
        _("Programs that go only through the VPN may still use printers and other devices nearby"));

    pr_list_add(list, NULL,
                pr_field_new_choice(draft, NULL, "route", _("All Other Programs"), routes));
    pr_list_add(list, NULL, lan);
    g_object_set_data(G_OBJECT(lan->row), "pr-draft", draft);
    pr_widget_follow(lan->row, draft, "changed", refresh_lan_row);
    refresh_lan_row(lan->row);
    return section;
}

static void
fill(PrTab *tab, GtkWidget *body, const GPtrArray *import_notes)
{
    GtkWidget *list = pr_list_new();
    const PrChoice modes[] = {
        {"", _("Enforce"), _("Other programs are blocked from the internal networks")},
        {"observe", _("Observe"), _("Other programs are recorded, but not blocked")},
        {0}};

    pr_box_append(body, lock_notice_new(tab));
    pr_box_append(body, private_banner_new(tab->draft));
    if (import_notes && import_notes->len)
        pr_box_append(body, import_banner_new(import_notes));
    pr_list_add(list, NULL, pr_status_row_new(tab));
    pr_list_add(list, NULL, pr_vpn_row_new(tab));
    pr_list_add(list, NULL, pr_guard_question_new(tab, !import_notes));
    pr_list_add(list, NULL, pr_field_new_choice(tab->draft, NULL, "mode", _("Mode"), modes));
    pr_box_append(body, list);
    pr_box_append(body, pr_app_list_new(tab));
    pr_box_append(body, routes_new(tab->draft));
    pr_box_append(body, pr_blocked_list_new(tab));
    pr_box_append(body, advanced_link_new(tab));
}

GtkWidget *
pr_overview_new(PrDraft *draft, PrLive *live, const GPtrArray *import_notes)
{
    GtkWidget *body;
    PrTab *tab = pr_tab_new(draft, live, &body);

    fill(tab, body, import_notes);
    pr_widget_set_visible(tab->root, TRUE);
    return tab->root;
}
