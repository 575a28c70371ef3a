/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tunnel.h"

void
pr_tunnel_collect(const GArray *routes, const PrTunnel *tunnel, GArray *named, GArray *catch_all)
{
    g_autoptr(GArray) encrypted = pr_prefixes_new();

    for (guint i = 0; i < tunnel->links->len; i++)
        pr_routing_collect(routes, g_array_index(tunnel->links, guint32, i), named, catch_all);
    for (guint i = 0; i < tunnel->reach->len; i++) {
        const PrEntry *entry = &g_array_index(tunnel->reach, PrEntry, i);

        if (entry->value)
            g_array_append_val(encrypted, entry->prefix);
    }
    pr_routing_split(encrypted, catch_all);
    pr_prefixes_append(named, encrypted);
}

/* Adds the granted public prefixes that a catch-all route carries. */
static void
add_granted_public(const PrPolicyList *policies, const PrTunnel *tunnel, const GArray *catch_all,
                   GArray *named)
{
    g_autoptr(GArray) private = pr_prefixes_new();

    pr_prefixes_add_private(private);
    for (guint i = 0; catch_all->len && i < policies->len; i++) {
        g_autoptr(GArray) granted =
            tunnel->policies & PR_BIT(i) ? pr_facts_granted(policies->items[i].policy) : NULL;

        for (guint j = 0; granted && j < granted->len; j++) {
            const PrPrefix *prefix = &g_array_index(granted, PrPrefix, j);

            if (pr_prefixes_contain(catch_all, prefix) && !pr_prefixes_contain(private, prefix))
                g_array_append_val(named, *prefix);
        }
    }
}

GArray *
pr_tunnel_internal_prefixes(const PrFacts *facts, const PrTunnel *tunnel)
{
    g_autoptr(GArray) named = pr_prefixes_new();
    g_autoptr(GArray) catch_all = pr_prefixes_new();

    pr_tunnel_collect(facts->network.routes, tunnel, named, catch_all);
    for (guint i = 0; i < tunnel->routes->len; i++) {
        if (g_array_index(tunnel->routes, PrEntry, i).value)
            g_array_append_val(named, g_array_index(tunnel->routes, PrEntry, i).prefix);
    }
    /* A route that is gone leads elsewhere, unless a catch-all takes its place. */
    if (catch_all->len)
        pr_prefixes_append(named, tunnel->former);
    add_granted_public(&facts->policies, tunnel, catch_all, named);
    return pr_routing_internal(named, catch_all);
}

const PrTunnel *
pr_tunnel_find_carrier(const PrNetworkFacts *network, PrAddr addr)
{
    g_autoptr(GArray) links = pr_routing_resolve(network->routes, network->rules);
    guint32 link = pr_ranges_at(links, addr);

    for (guint i = 0; i < network->tunnels->len; i++) {
        const PrTunnel *tunnel = network->tunnels->pdata[i];
        g_autoptr(GArray) entries = g_array_copy(tunnel->reach);
        g_autoptr(GArray) reach = pr_ranges_from_entries(entries);

        if (tunnel->policies &&
            (pr_ranges_at(reach, addr) ||
             (tunnel->links->len && g_array_index(tunnel->links, guint32, 0) == link)))
            return tunnel;
    }
    return NULL;
}
