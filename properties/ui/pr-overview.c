/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The first page: the state, the VPN and mode, the applications, and what was blocked. */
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
    gboolean behind =
        problem && !g_str_equal(problem->key, "guard") && !g_str_equal(problem->key, "mode");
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

static void
fill(PrTab *tab, GtkWidget *body, const GPtrArray *import_notes)
{
    GtkWidget *list = pr_list_new();
    PrItem *mode;

    pr_box_append(body, lock_notice_new(tab));
    pr_box_append(body, private_banner_new(tab->draft));
    if (import_notes && import_notes->len)
        pr_box_append(body, import_banner_new(import_notes));
    pr_list_add(list, NULL, pr_status_row_new(tab));
    pr_list_add(list, NULL, pr_vpn_row_new(tab));
    pr_list_add(list, NULL, pr_guard_question_new(tab, !import_notes));
    mode = pr_field_new_choice(tab->draft, NULL, "mode", _("Mode"),
                               (const char *const[]){_("Enforce"), _("Observe"), NULL});
    pr_label_set(mode->subtitle, _("Observe records other applications, but lets them through"));
    pr_list_add(list, NULL, mode);
    pr_box_append(body, list);
    pr_box_append(body, pr_app_list_new(tab));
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
