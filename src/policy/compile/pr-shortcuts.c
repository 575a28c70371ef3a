/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-shortcuts.h"

#include "bpf/abi/routes.h"

#include <string.h>

static const PrRow *
row_of(const GArray *rows, guint64 table, guint index)
{
    return &g_array_index(rows, PrRow, PR_SLICE_FIRST(table) + index);
}

static void
find_external(const GArray *rows, guint64 table, guint8 *external)
{
    memset(external, TRUE, G_MAXUINT8 + 1);
    for (guint i = 0; i < PR_SLICE_COUNT(table); i++) {
        const struct pr_internal_row *range = &row_of(rows, table, i)->internal;
        const PrAddr *next =
            i + 1 < PR_SLICE_COUNT(table) ? &row_of(rows, table, i + 1)->key : NULL;
        guint64 first = MAX(range->start.lo, PR_IPV4_MAPPED),
                end = PR_IPV4_MAPPED + G_MAXUINT32 + 1;

        if (range->start.hi || !(range->by_route | range->on_any_link))
            continue;
        if (next && !next->hi)
            end = MIN(end, next->lo);
        for (; first < end; first = (first | 0xffffff) + 1)
            external[first >> 24 & G_MAXUINT8] = FALSE;
    }
}

struct pr_shortcuts
pr_shortcuts_find(const GArray *rows)
{
    const struct pr_network_row *network = &g_array_index(rows, PrRow, PR_ROW_NETWORK).network;
    const struct pr_routes_row *routes = &g_array_index(rows, PrRow, PR_ROW_ROUTES).routes;
    const struct pr_policies_row *all = &g_array_index(rows, PrRow, PR_ROW_POLICIES).policies;
    struct pr_shortcuts found = {network->epoch,
                                 network->until,
                                 (network->flags & PR_HAS_ANY_LINK) != 0,
                                 routes->table ? PR_ROUTE_EPOCH(network->epoch) : 0,
                                 routes->flags,
                                 routes->others,
                                 .direct_files = routes->direct_files,
                                 .one_policy = PR_SLICE_COUNT(all->table) == 1};
    /* IPsec without a device hides a packet's peer. */
    gboolean hidden = all->deviceless != 0;

    find_external(rows, network->internal_prefixes, found.external);
    for (guint i = 0; !hidden && i < PR_SLICE_COUNT(network->links); i++) {
        const struct pr_link_row *link = &row_of(rows, network->links, i)->link;

        if (!link->policies)
            found.plain_links[link->ifindex & G_MAXUINT8] = link->ifindex;
    }
    return found;
}

void
pr_shortcuts_keep(volatile struct pr_shortcuts *live, const struct pr_shortcuts *next)
{
    for (guint i = 0; i <= G_MAXUINT8; i++) {
        if (live->plain_links[i] != next->plain_links[i])
            live->plain_links[i] = 0;
        live->external[i] &= next->external[i];
    }
    live->epoch = 0;
    live->protects |= next->protects;
    live->route_epoch = live->route_epoch || next->route_epoch;
}

void
pr_shortcuts_add(volatile struct pr_shortcuts *live, const struct pr_shortcuts *next)
{
    for (guint i = 0; i <= G_MAXUINT8; i++) {
        live->plain_links[i] = next->plain_links[i];
        live->external[i] = next->external[i];
    }
    live->others_route = next->others_route;
    live->route_flags = next->route_flags;
    live->direct_files = next->direct_files;
    live->protects = next->protects;
    live->until = next->until;
    live->one_policy = next->one_policy;
    /* Last, since these two say that the rest holds. */
    __atomic_store_n(&live->route_epoch, next->route_epoch, __ATOMIC_RELEASE);
    __atomic_store_n(&live->epoch, next->epoch, __ATOMIC_RELEASE);
}
