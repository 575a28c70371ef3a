/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-acceptance.h"

#define SAVED_KEY "session-terms"
#define SAVED_TYPE "a(m" PR_SECURITY_SETTINGS_VARIANT "b)"
#define SAVED_ITEM "(m@" PR_SECURITY_SETTINGS_VARIANT "b)"

struct PrAcceptances {
    const PrActiveVpns *vpns;
    GHashTable *by_id;
};

static void
acceptance_free(gpointer data)
{
    g_autofree PrAcceptance *acceptance = data;

    g_clear_pointer(&acceptance->security, pr_security_settings_unref);
}

PrAcceptances *
pr_acceptances_new(const PrActiveVpns *vpns)
{
    PrAcceptances *all = g_new(PrAcceptances, 1);

    *all = (PrAcceptances){vpns, g_hash_table_new_full(NULL, NULL, NULL, acceptance_free)};
    return all;
}

void
pr_acceptances_free(PrAcceptances *all)
{
    g_hash_table_unref(all->by_id);
    g_free(all);
}

PrAcceptance *
pr_acceptance_of(PrAcceptances *all, const PrActiveVpn *active_vpn)
{
    PrAcceptance *acceptance = g_hash_table_lookup(all->by_id, GUINT_TO_POINTER(active_vpn->id));

    if (!acceptance) {
        acceptance = g_new0(PrAcceptance, 1);
        acceptance->accepted = active_vpn->external;
        g_hash_table_insert(all->by_id, GUINT_TO_POINTER(active_vpn->id), acceptance);
    }
    return acceptance;
}

/* WireGuard's settings can change at any time. A plugin reads its own at some moment while it
 * connects, so after an edit during that time they are not known. */
static void
follow_settings(PrAcceptance *acceptance, const PrActiveConnection *active)
{
    if (acceptance->security)
        pr_security_settings_migrate(&acceptance->security->far_end, active->security);
    if ((active->interface || !acceptance->was_connected) &&
        !pr_security_settings_equal(acceptance->security, active->security)) {
        g_clear_pointer(&acceptance->security, pr_security_settings_unref);
        acceptance->security =
            active->interface ? pr_security_settings_ref(active->security) : NULL;
        acceptance->accepted = FALSE;
    }
    acceptance->accepted |= active->external;
}

static gboolean
has_ended(gpointer id, G_GNUC_UNUSED gpointer acceptance, gpointer vpns)
{
    for (guint i = 0; i < pr_active_vpns_count(vpns); i++) {
        if (pr_active_vpns_get(vpns, i)->id == GPOINTER_TO_UINT(id))
            return FALSE;
    }
    return TRUE;
}

void
pr_acceptances_follow(PrAcceptances *all, const PrSnapshot *snapshot)
{
    g_hash_table_foreach_remove(all->by_id, has_ended, (gpointer)all->vpns);
    for (guint i = 0; i < pr_active_vpns_count(all->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(all->vpns, i);
        const PrActiveConnection *active = pr_active_vpn_connection(active_vpn, snapshot);
        gboolean is_new = !g_hash_table_contains(all->by_id, GUINT_TO_POINTER(active_vpn->id));
        PrAcceptance *acceptance = pr_acceptance_of(all, active_vpn);

        if (active && is_new)
            acceptance->security = pr_security_settings_ref(active->security);
        if (active && active->state <= NM_ACTIVE_CONNECTION_STATE_ACTIVATED)
            follow_settings(acceptance, active);
        acceptance->was_connected |= active_vpn->connected;
    }
}

void
pr_acceptances_save(PrAcceptances *all, GVariantDict *state)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));

    for (guint i = 0; i < pr_active_vpns_count(all->vpns); i++) {
        const PrAcceptance *acceptance = pr_acceptance_of(all, pr_active_vpns_get(all->vpns, i));

        g_variant_builder_add(
            &list, SAVED_ITEM,
            acceptance->security ? pr_security_settings_to_variant(acceptance->security) : NULL,
            acceptance->accepted);
    }
    g_variant_dict_insert_value(state, SAVED_KEY, g_variant_builder_end(&list));
}

void
pr_acceptances_load(PrAcceptances *all, GVariant *state)
{
    g_autoptr(GVariant) list = g_variant_lookup_value(state, SAVED_KEY, G_VARIANT_TYPE(SAVED_TYPE));

    for (guint i = 0; i < pr_active_vpns_count(all->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(all->vpns, i);
        PrAcceptance *acceptance = pr_acceptance_of(all, active_vpn);
        g_autoptr(GVariant) security = NULL;

        /* Version 0.1 saved no settings, and may have stopped while this VPN was connecting. */
        if (!list || i >= g_variant_n_children(list)) {
            acceptance->accepted = acceptance->was_connected = TRUE;
            continue;
        }
        g_variant_get_child(list, i, SAVED_ITEM, &security, &acceptance->accepted);
        acceptance->security = security ? pr_security_settings_from_variant(security) : NULL;
        acceptance->was_connected = active_vpn->connected;
    }
}
