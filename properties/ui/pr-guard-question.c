/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks before a policy is saved whose `guard` names no VPN here, since that one guards them all.
 * The host owns Save, so the question is a row that keeps Save disabled until it is answered. */
#include "base/pr-error.h"
#include "pr-pages.h"
#include "profile/pr-vpn.h"

typedef struct {
    PrTab *tab;
    GtkSwitch *answer;
    char *saved;    /* the guard that is in force already, or NULL */
    char *accepted; /* the one that the answer was given for, or NULL */
} Question;

static void
question_free(gpointer data)
{
    g_free(((Question *)data)->saved);
    g_free(((Question *)data)->accepted);
    g_free(data);
}

static void
refresh(GtkWidget *row)
{
    Question *self = pr_widget_state(row);
    PrDraft *draft = self->tab->draft;
    g_autoptr(GPtrArray) vpns = pr_live_list_vpns(self->tab->live);
    const char *guard = pr_draft_get(draft, "guard");
    gboolean asks = vpns && *guard && g_strcmp0(guard, self->saved) != 0 &&
                    pr_vpns_miss_policy(vpns, draft->policy);
    gboolean answered = g_strcmp0(guard, self->accepted) == 0;

    pr_widget_set_visible(row, asks);
    gtk_switch_set_active(self->answer, answered);
    pr_draft_set_unanswered(draft, asks && !answered);
}

static void
store(GtkWidget *row)
{
    Question *self = pr_widget_state(row);
    const char *guard = pr_draft_get(self->tab->draft, "guard");

    g_free(self->accepted);
    self->accepted = gtk_switch_get_active(self->answer) ? g_strdup(guard) : NULL;
    refresh(row);
}

PrItem *
pr_guard_question_new(PrTab *tab, gboolean is_saved)
{
    PrItem *item = pr_item_new(_("Guard Every Other VPN?"),
                               _("No VPN here has that name. Until one has, this policy would "
                                 "guard every VPN that no other policy does. Choose a VPN above, "
                                 "or switch this on to save it so."));
    Question *self = pr_widget_attach(item->row, g_new0(Question, 1), question_free);

    self->tab = tab;
    self->saved = is_saved ? g_strdup(pr_draft_get(tab->draft, "guard")) : NULL;
    self->answer = GTK_SWITCH(pr_item_add_control(item, gtk_switch_new()));
    refresh(item->row);
    pr_widget_follow(item->row, tab->draft, "changed", refresh);
    pr_widget_follow(item->row, tab->live, "vpns", refresh);
    pr_widget_follow(item->row, self->answer, "notify::active", store);
    return item;
}
