/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-active-vpns.h"

#define VPN_ROUTE_METRIC 50 /* NetworkManager's default */
#define SAVED_TERMS "a(m" PR_TERMS_VARIANT "b)"

struct PrActiveVpns {
    GPtrArray *sessions;
};

static void
session_free(gpointer data)
{
    PrActiveVpn *session = data;

    pr_vpn_unref(session->vpn);
    g_free(session->path);
    g_array_unref(session->addresses);
    g_array_unref(session->dns);
    g_array_unref(session->routes);
    g_clear_pointer(&session->terms, pr_terms_unref);
    g_free(session);
}

static PrActiveVpn *
add_session(PrActiveVpns *all, PrVpn *vpn, const char *path)
{
    PrActiveVpn *session = g_new(PrActiveVpn, 1);

    *session = (PrActiveVpn){pr_vpn_ref(vpn), g_strdup(path), .addresses = pr_prefixes_new(),
                             pr_prefixes_new(), pr_prefixes_new()};
    g_ptr_array_add(all->sessions, session);
    return session;
}

PrActiveVpns *
pr_active_vpns_new(void)
{
    PrActiveVpns *all = g_new(PrActiveVpns, 1);

    all->sessions = g_ptr_array_new_with_free_func(session_free);
    return all;
}

void
pr_active_vpns_free(PrActiveVpns *all)
{
    g_ptr_array_unref(all->sessions);
    g_free(all);
}

guint
pr_active_vpns_count(const PrActiveVpns *all)
{
    return all->sessions->len;
}

const PrActiveVpn *
pr_active_vpns_get(const PrActiveVpns *all, guint index)
{
    return all->sessions->pdata[index];
}

PrActiveVpn *
pr_active_vpns_edit(PrActiveVpns *all, guint index)
{
    return all->sessions->pdata[index];
}

void
pr_active_vpns_remove(PrActiveVpns *all, guint index)
{
    g_ptr_array_remove_index(all->sessions, index);
}

PrActiveVpn *
pr_active_vpns_add_device(PrActiveVpns *all, PrVpn *vpn, guint32 ifindex)
{
    PrActiveVpn *session = add_session(all, vpn, "");

    session->link = ifindex;
    session->accepted = session->external = TRUE;
    return session;
}

/* Paths start over when NetworkManager restarts, so the profile must fit as well. */
static gboolean
is_session_of(const PrActiveVpn *session, const PrActive *active)
{
    return g_str_equal(session->path, active->path) &&
           (!active->profile || g_str_equal(active->profile->uuid, session->vpn->uuid));
}

static void
replace(GArray *prefixes, const GArray *new)
{
    pr_prefixes_append(g_array_set_size(prefixes, 0), new);
}

/* Without a device of its own, a VPN is shown with all of its uplink's routes. Its metric tells its
 * own apart, but for the one that NetworkManager adds to the uplink's gateway. */
static void
take_routes(PrActiveVpn *session, const PrActive *active)
{
    gint64 metric = active->profile ? active->profile->route_metric : -1;

    g_array_set_size(session->routes, 0);
    for (guint i = 0; i < active->routes->len; i++) {
        const PrRoute *route = &g_array_index(active->routes, PrRoute, i);

        if (route->metric == (metric < 0 ? VPN_ROUTE_METRIC : metric) &&
            !(route->on_link && route->prefix.length == 128))
            g_array_append_val(session->routes, route->prefix);
    }
}

/* WireGuard's can change at any time. A plugin takes its own at some moment while it connects. */
static void
take_terms(PrActiveVpn *session, const PrActive *active)
{
    if ((active->interface || !session->settled) &&
        !pr_terms_equal(session->terms, active->terms)) {
        g_clear_pointer(&session->terms, pr_terms_unref);
        session->terms = active->interface ? pr_terms_ref(active->terms) : NULL;
        session->accepted = FALSE;
    }
    session->external = active->external;
    session->accepted |= active->external;
}

/* Returns whether its state changed. */
static gboolean
follow_one(PrActiveVpn *session, const PrSnapshot *snapshot)
{
    gboolean was_connected = session->connected, was_active = *session->path != '\0';

    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActive *active = snapshot->actives->pdata[i];

        if (!is_session_of(session, active) ||
            active->state == NM_ACTIVE_CONNECTION_STATE_DEACTIVATED)
            continue;
        if (active->state <= NM_ACTIVE_CONNECTION_STATE_ACTIVATED)
            take_terms(session, active);
        session->connected = active->state == NM_ACTIVE_CONNECTION_STATE_ACTIVATED;
        session->settled |= session->connected;
        replace(session->addresses, active->addresses);
        replace(session->dns, active->dns);
        take_routes(session, active);
        return session->connected != was_connected;
    }
    session->path[0] = '\0';
    session->connected = session->deviceless = FALSE;
    g_array_set_size(session->addresses, 0);
    g_array_set_size(session->routes, 0);
    return was_active;
}

static gboolean
has_session(const PrActiveVpns *all, const PrActive *active)
{
    for (guint i = 0; i < all->sessions->len; i++) {
        if (is_session_of(all->sessions->pdata[i], active))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_active_vpns_follow(PrActiveVpns *all, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    gboolean changed = FALSE;

    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActive *active = snapshot->actives->pdata[i];

        if (active->profile && active->profile->vpn && !has_session(all, active) &&
            active->state != NM_ACTIVE_CONNECTION_STATE_DEACTIVATED)
            add_session(all, active->profile->vpn, active->path)->terms =
                pr_terms_ref(active->terms);
    }
    for (guint i = 0; i < all->sessions->len; i++) {
        PrActiveVpn *session = all->sessions->pdata[i];

        changed |=
            follow_one(session, snapshot) && pr_policy_set_guarding(policy_set, session->vpn);
    }
    return changed;
}

void
pr_active_vpns_name(PrActiveVpns *all, const char *uuid, guint32 ifindex)
{
    PrActiveVpn *owner = NULL;

    for (guint i = 0; i < all->sessions->len; i++) {
        PrActiveVpn *session = all->sessions->pdata[i];

        if (*session->path && g_str_equal(session->vpn->uuid, uuid))
            owner = session;
    }
    for (guint i = 0; owner && i < all->sessions->len; i++) {
        PrActiveVpn *session = all->sessions->pdata[i];

        if (session == owner || session->link == ifindex) {
            session->link = session == owner ? ifindex : 0;
            session->named = session == owner;
        }
    }
}

GHashTable *
pr_active_vpns_list_tunnelled(const PrActiveVpns *all)
{
    GHashTable *paths = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    for (guint i = 0; i < all->sessions->len; i++) {
        const PrActiveVpn *session = all->sessions->pdata[i];

        if (session->link)
            g_hash_table_add(paths, g_strdup(session->path));
    }
    return paths;
}

static GVariant *
prefixes_to_variant(const GArray *prefixes)
{
    return g_variant_new_take_string(pr_prefixes_to_string(prefixes));
}

GVariant *
pr_active_vpns_to_variant(const PrActiveVpns *all)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(PR_ACTIVE_VPNS_VARIANT));

    for (guint i = 0; i < all->sessions->len; i++) {
        const PrActiveVpn *session = all->sessions->pdata[i];

        g_variant_builder_add(&list, "(@*sbubb@s@s@s)", pr_vpn_to_variant(session->vpn),
                              session->path, session->connected, session->link, session->named,
                              session->deviceless, prefixes_to_variant(session->addresses),
                              prefixes_to_variant(session->dns),
                              prefixes_to_variant(session->routes));
    }
    return g_variant_builder_end(&list);
}

void
pr_active_vpns_load(PrActiveVpns *all, GVariant *variant)
{
    g_autoptr(GVariantIter) list = g_variant_iter_new(variant);
    const char *path, *addresses, *dns, *routes;
    gboolean connected, named, deviceless;
    GVariant *described;
    guint32 link;

    while (g_variant_iter_loop(list, "(@*&sbubb&s&s&s)", &described, &path, &connected, &link,
                               &named, &deviceless, &addresses, &dns, &routes)) {
        g_autoptr(PrVpn) vpn = pr_vpn_from_variant(described);
        PrActiveVpn *session = add_session(all, vpn, path);

        session->connected = connected;
        /* Version 0.1 saved no terms, and may have stopped while this one was connecting. */
        session->accepted = session->settled = TRUE;
        session->external = !*path && !named;
        session->link = link;
        session->named = named;
        session->deviceless = deviceless;
        pr_prefixes_add_text(session->addresses, addresses);
        pr_prefixes_add_text(session->dns, dns);
        pr_prefixes_add_text(session->routes, routes);
    }
}

void
pr_active_vpns_save_terms(const PrActiveVpns *all, GVariantDict *state)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TERMS));

    for (guint i = 0; i < all->sessions->len; i++) {
        const PrActiveVpn *session = all->sessions->pdata[i];

        g_variant_builder_add(&list, "(m@" PR_TERMS_VARIANT "b)",
                              session->terms ? pr_terms_to_variant(session->terms) : NULL,
                              session->accepted);
    }
    g_variant_dict_insert_value(state, "session-terms", g_variant_builder_end(&list));
}

void
pr_active_vpns_load_terms(PrActiveVpns *all, GVariant *state)
{
    g_autoptr(GVariant) list =
        g_variant_lookup_value(state, "session-terms", G_VARIANT_TYPE(SAVED_TERMS));

    for (guint i = 0; list && i < MIN(all->sessions->len, g_variant_n_children(list)); i++) {
        PrActiveVpn *session = all->sessions->pdata[i];
        g_autoptr(GVariant) terms = NULL;

        g_variant_get_child(list, i, "(m@" PR_TERMS_VARIANT "b)", &terms, &session->accepted);
        session->terms = terms ? pr_terms_from_variant(terms) : NULL;
        session->settled = session->connected;
    }
}
