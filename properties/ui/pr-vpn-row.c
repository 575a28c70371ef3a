/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Chooses `guard` from NetworkManager's VPNs. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-describe.h"
#include "pr-pages.h"
#include "profile/pr-vpn.h"

#include <string.h>

#define LONGEST_SHOWN 30

typedef struct {
    PrTab *tab;
    GtkComboBoxText *combo;
    char *offered; /* the choices as one string, to notice when they change */
    gboolean showing;
    gboolean is_blank; /* a new policy, for which no VPN has been seen yet */
} VpnRow;

static void
vpn_row_free(gpointer data)
{
    g_free(((VpnRow *)data)->offered);
    g_free(data);
}

/* The name reads better and survives an export, where it can stand for this VPN alone. */
static const char *
guard_for(const PrVpn *vpn, const GPtrArray *vpns)
{
    g_autofree char *trimmed = pr_text_trim(vpn->name);
    guint named = 0;

    for (guint i = 0; i < vpns->len; i++)
        named += pr_vpn_is_named(vpns->pdata[i], vpn->name);
    return named == 1 && !strpbrk(vpn->name, ";,*") && g_str_equal(trimmed, vpn->name) ? vpn->name
                                                                                       : vpn->uuid;
}

static void
add_choice(GPtrArray *choices, const char *value, const char *label)
{
    g_ptr_array_add(choices, g_strdup(value));
    g_ptr_array_add(choices, pr_text_printable(label));
}

/* Values and labels in turn. The present value is always among them, as it was written. */
static GPtrArray *
list_choices(PrDraft *draft, const GPtrArray *vpns)
{
    GPtrArray *choices = g_ptr_array_new_with_free_func(g_free);
    const char *value = pr_draft_get(draft, "guard");
    const GPtrArray *guard = draft->policy->guard;
    gboolean found = !*value || g_str_equal(value, "*");

    if (draft->policy->protect->len || draft->policy->interfaces->len ||
        draft->policy->servers->len)
        add_choice(choices, "", _("None"));
    else if (!*value)
        add_choice(choices, "", _("Choose…"));
    for (guint i = 0; vpns && i < vpns->len; i++) {
        const PrVpn *vpn = vpns->pdata[i];
        gboolean present = !found && guard->len == 1 && pr_vpn_is_named(vpn, guard->pdata[0]);

        add_choice(choices, present ? value : guard_for(vpn, vpns), vpn->name);
        found |= present;
    }
    if (!found)
        add_choice(choices, value, value);
    add_choice(choices, "*", _("All VPNs"));
    return choices;
}

static void
offer(VpnRow *self, const GPtrArray *choices)
{
    g_autofree char *offered = pr_text_join(choices, "\n");

    if (g_strcmp0(offered, self->offered) == 0)
        return;
    g_free(self->offered);
    self->offered = g_steal_pointer(&offered);
    gtk_combo_box_text_remove_all(self->combo);
    for (guint i = 0; i < choices->len; i += 2)
        gtk_combo_box_text_append(self->combo, choices->pdata[i], choices->pdata[i + 1]);
}

static char *
explain(PrDraft *draft, const GPtrArray *vpns, PrLevel *level)
{
    const GPtrArray *guard = draft->policy->guard;
    const char *message;
    char *text = NULL;

    *level = pr_draft_check_key(draft, "guard", &message);
    if (*level && !*pr_draft_get(draft, "guard")) {
        /* Nobody has made a mistake yet. */
        *level = PR_LEVEL_NONE;
        return g_strdup(vpns && !vpns->len ? _("There is no VPN yet. Add the VPN itself first.")
                                           : _("Choose the VPN that this policy is for."));
    }
    if (*level)
        return pr_describe_problem("guard", message);
    for (guint i = 0; vpns && !text && i < guard->len; i++)
        text = pr_vpns_check_guard(vpns, guard->pdata[i]);
    *level = text ? PR_LEVEL_WARNING : PR_LEVEL_NONE;
    return text;
}

/* Or a policy with only these would seem to guard nothing. */
static char *
describe_other_tunnels(const PrPolicy *policy)
{
    g_autoptr(GPtrArray) all = g_ptr_array_new();
    g_autofree char *list = NULL;
    g_autofree char *quoted = NULL;

    g_ptr_array_extend(all, policy->interfaces, NULL, NULL);
    g_ptr_array_extend(all, policy->servers, NULL, NULL);
    if (!all->len)
        return NULL;
    list = pr_text_join(all, "; ");
    quoted = pr_text_quote(list);
    return g_strdup_printf(_("Guarded under Advanced: %s"), quoted);
}

static void
refresh(GtkWidget *row)
{
    VpnRow *self = pr_widget_state(row);
    PrDraft *draft = self->tab->draft;
    g_autoptr(GPtrArray) vpns = pr_live_list_vpns(self->tab->live);
    g_autoptr(GPtrArray) choices = list_choices(draft, vpns);
    PrLevel level;
    g_autofree char *reason = explain(draft, vpns, &level);
    g_autofree char *others = describe_other_tunnels(draft->policy);

    pr_item_set_text(pr_item_of(row), _("VPN"), others);
    self->showing = TRUE;
    offer(self, choices);
    gtk_combo_box_set_active_id(GTK_COMBO_BOX(self->combo), pr_draft_get(draft, "guard"));
    self->showing = FALSE;
    pr_widget_mark(GTK_WIDGET(self->combo), level, reason);
    pr_item_set_note(pr_item_of(row), level, reason);
}

/* That is not the user's edit, so closing the window asks nothing. */
static void
choose_only_vpn(GtkWidget *row)
{
    VpnRow *self = pr_widget_state(row);
    PrDraft *draft = self->tab->draft;
    g_autoptr(GPtrArray) vpns = pr_live_list_vpns(self->tab->live);

    if (!self->is_blank || !vpns || !vpns->len)
        return;
    self->is_blank = FALSE;
    if (vpns->len > 1 || draft->edited)
        return;
    pr_draft_set(draft, "guard", guard_for(vpns->pdata[0], vpns));
    draft->edited = FALSE;
    g_signal_emit_by_name(draft, "changed");
}

static void
store(GtkWidget *row)
{
    VpnRow *self = pr_widget_state(row);
    g_autofree char *value = g_strdup(gtk_combo_box_get_active_id(GTK_COMBO_BOX(self->combo)));

    if (value && !self->showing)
        pr_draft_set(self->tab->draft, "guard", value);
}

PrItem *
pr_vpn_row_new(PrTab *tab)
{
    PrItem *item = pr_item_new(_("VPN"), NULL);
    VpnRow *self = pr_widget_attach(item->row, g_new0(VpnRow, 1), vpn_row_free);
    GtkWidget *combo = pr_item_add_control(item, pr_widget_edits(pr_combo_new(FALSE), tab->draft));
    g_autoptr(GList) cells = gtk_cell_layout_get_cells(GTK_CELL_LAYOUT(combo));

    self->tab = tab;
    self->is_blank = !g_hash_table_size(tab->draft->data);
    self->combo = GTK_COMBO_BOX_TEXT(combo);
    g_object_set(cells->data, "ellipsize", PANGO_ELLIPSIZE_END, "max-width-chars", LONGEST_SHOWN,
                 NULL);
    refresh(item->row);
    pr_widget_follow(item->row, tab->draft, "changed", refresh);
    pr_widget_follow(item->row, tab->live, "vpns", refresh);
    pr_widget_follow(item->row, tab->live, "vpns", choose_only_vpn);
    pr_widget_follow(item->row, combo, "changed", store);
    return item;
}
