/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-active-vpns.h"

#define VPN_ROUTE_METRIC 50 /* NetworkManager's default */

struct PrActiveVpns {
    GPtrArray *active_vpns;
    guint last_id;
};

static void
active_vpn_free(gpointer data)
{
    PrActiveVpn *active_vpn = data;

    pr_vpn_unref(active_vpn->vpn);
    g_free(active_vpn->path);
    g_array_unref(active_vpn->addresses);
    g_array_unref(active_vpn->dns);
    g_array_unref(active_vpn->routes);
    g_free(active_vpn);
}

static PrActiveVpn *
add_active_vpn(PrActiveVpns *all, PrVpn *vpn, const char *path)
{
    PrActiveVpn *active_vpn = g_new(PrActiveVpn, 1);

    *active_vpn = (PrActiveVpn){++all->last_id,    pr_vpn_ref(vpn),
                                g_strdup(path),    .addresses = pr_prefixes_new(),
                                pr_prefixes_new(), pr_prefixes_new()};
    g_ptr_array_add(all->active_vpns, active_vpn);
    return active_vpn;
}

PrActiveVpns *
pr_active_vpns_new(void)
{
    PrActiveVpns *all = g_new0(PrActiveVpns, 1);

    all->active_vpns = g_ptr_array_new_with_free_func(active_vpn_free);
    return all;
}

void
pr_active_vpns_free(PrActiveVpns *all)
{
    g_ptr_array_unref(all->active_vpns);
    g_free(all);
}

guint
pr_active_vpns_count(const PrActiveVpns *all)
{
    return all->active_vpns->len;
}

const PrActiveVpn *
pr_active_vpns_get(const PrActiveVpns *all, guint index)
{
    return all->active_vpns->pdata[index];
}

PrActiveVpn *
pr_active_vpns_edit(PrActiveVpns *all, guint index)
{
    return all->active_vpns->pdata[index];
}

void
pr_active_vpns_remove(PrActiveVpns *all, guint index)
{
    g_ptr_array_remove_index(all->active_vpns, index);
}

PrActiveVpn *
pr_active_vpns_add_device(PrActiveVpns *all, PrVpn *vpn, guint32 ifindex)
{
    PrActiveVpn *active_vpn = add_active_vpn(all, vpn, "");

    active_vpn->link = ifindex;
    active_vpn->external = TRUE;
    return active_vpn;
}

/* Paths start over when NetworkManager restarts, so the profile must fit as well. */
static gboolean
is_active_vpn_of(const PrActiveVpn *active_vpn, const PrActiveConnection *active)
{
    return g_str_equal(active_vpn->path, active->path) &&
           (!active->profile || g_str_equal(active->profile->uuid, active_vpn->vpn->uuid));
}

static void
replace(GArray *prefixes, const GArray *new)
{
    pr_prefixes_append(g_array_set_size(prefixes, 0), new);
}

/* Without a device of its own, a VPN is shown with all of its uplink's routes. Its metric tells its
 * own apart, but for the one that NetworkManager adds to the uplink's gateway. */
static void
take_routes(PrActiveVpn *active_vpn, const PrActiveConnection *active)
{
    gint64 metric = active->profile ? active->profile->route_metric : -1;

    g_array_set_size(active_vpn->routes, 0);
    for (guint i = 0; i < active->routes->len; i++) {
        const PrRoute *route = &g_array_index(active->routes, PrRoute, i);

        if (route->metric == (metric < 0 ? VPN_ROUTE_METRIC : metric) &&
            !(route->on_link && route->prefix.length == 128))
            g_array_append_val(active_vpn->routes, route->prefix);
    }
}

const PrActiveConnection *
pr_active_vpn_connection(const PrActiveVpn *active_vpn, const PrSnapshot *snapshot)
{
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (is_active_vpn_of(active_vpn, active) &&
            active->state != NM_ACTIVE_CONNECTION_STATE_DEACTIVATED)
            return active;
    }
    return NULL;
}

/* Returns whether its state changed. */
static gboolean
follow_one(PrActiveVpn *active_vpn, const PrSnapshot *snapshot)
{
    const PrActiveConnection *active = pr_active_vpn_connection(active_vpn, snapshot);
    gboolean was_connected = active_vpn->connected, was_active = *active_vpn->path != '\0';

    if (!active) {
        active_vpn->path[0] = '\0';
        active_vpn->connected = active_vpn->deviceless = FALSE;
        g_array_set_size(active_vpn->addresses, 0);
        g_array_set_size(active_vpn->routes, 0);
        return was_active;
    }
    if (active->state <= NM_ACTIVE_CONNECTION_STATE_ACTIVATED)
        active_vpn->external = active->external;
    active_vpn->connected = active->state == NM_ACTIVE_CONNECTION_STATE_ACTIVATED;
    replace(active_vpn->addresses, active->addresses);
    replace(active_vpn->dns, active->dns);
    take_routes(active_vpn, active);
    return active_vpn->connected != was_connected;
}

static gboolean
has_active_vpn(const PrActiveVpns *all, const PrActiveConnection *active)
{
    for (guint i = 0; i < all->active_vpns->len; i++) {
        if (is_active_vpn_of(all->active_vpns->pdata[i], active))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_active_vpns_follow(PrActiveVpns *all, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    gboolean changed = FALSE;

    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && active->profile->vpn && !has_active_vpn(all, active) &&
            active->state != NM_ACTIVE_CONNECTION_STATE_DEACTIVATED)
            add_active_vpn(all, active->profile->vpn, active->path);
    }
    for (guint i = 0; i < all->active_vpns->len; i++) {
        PrActiveVpn *active_vpn = all->active_vpns->pdata[i];

        changed |=
            follow_one(active_vpn, snapshot) && pr_policy_set_guarding(policy_set, active_vpn->vpn);
    }
    return changed;
}

void
pr_active_vpns_name(PrActiveVpns *all, const char *uuid, guint32 ifindex)
{
    PrActiveVpn *owner = NULL;

    for (guint i = 0; i < all->active_vpns->len; i++) {
        PrActiveVpn *active_vpn = all->active_vpns->pdata[i];

        if (*active_vpn->path && g_str_equal(active_vpn->vpn->uuid, uuid))
            owner = active_vpn;
    }
    for (guint i = 0; owner && i < all->active_vpns->len; i++) {
        PrActiveVpn *active_vpn = all->active_vpns->pdata[i];

        if (active_vpn == owner || active_vpn->link == ifindex) {
            active_vpn->link = active_vpn == owner ? ifindex : 0;
            active_vpn->named = active_vpn == owner;
        }
    }
}

GHashTable *
pr_active_vpns_list_tunnelled(const PrActiveVpns *all)
{
    GHashTable *paths = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    for (guint i = 0; i < all->active_vpns->len; i++) {
        const PrActiveVpn *active_vpn = all->active_vpns->pdata[i];

        if (active_vpn->link)
            g_hash_table_add(paths, g_strdup(active_vpn->path));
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

    for (guint i = 0; i < all->active_vpns->len; i++) {
        const PrActiveVpn *active_vpn = all->active_vpns->pdata[i];

        g_variant_builder_add(
            &list, "(@*sbubb@s@s@s)", pr_vpn_to_variant(active_vpn->vpn), active_vpn->path,
            active_vpn->connected, active_vpn->link, active_vpn->named, active_vpn->deviceless,
            prefixes_to_variant(active_vpn->addresses), prefixes_to_variant(active_vpn->dns),
            prefixes_to_variant(active_vpn->routes));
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
        PrActiveVpn *active_vpn = add_active_vpn(all, vpn, path);

        active_vpn->connected = connected;
        active_vpn->external = !*path && !named;
        active_vpn->link = link;
        active_vpn->named = named;
        active_vpn->deviceless = deviceless;
        pr_prefixes_add_text(active_vpn->addresses, addresses);
        pr_prefixes_add_text(active_vpn->dns, dns);
        pr_prefixes_add_text(active_vpn->routes, routes);
    }
}
