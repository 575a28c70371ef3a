/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The part of the compiler that answers “which program goes which way”. */
#include "pr-compile.h"

#include "base/pr-text.h"
#include "pr-evaluate.h"

static guint64
internet_unless(guint64 peer, guint64 claim, G_GNUC_UNUSED gconstpointer data)
{
    return claim ? peer : peer | PR_PEER_INTERNET;
}

static guint64
clear_bits(guint64 peer, guint64 bits, G_GNUC_UNUSED gconstpointer data)
{
    return peer & ~bits;
}

static void
clear(GArray **peers, const GArray *prefixes, guint64 bits)
{
    g_autoptr(GArray) ranges = pr_ranges_from_prefixes(prefixes, bits);

    pr_ranges_merge(peers, ranges, clear_bits, NULL);
}

/* Its programs get what every program would if this were a full tunnel, and the VPN's DNS. */
static void
describe_vpn_peers(GArray **peers, const PrFacts *facts, const PrAppRoute *route, const GArray *own)
{
    g_autoptr(GArray) claims = route->link ? pr_compile_claims_if_full(facts, route->link) : NULL;
    g_autoptr(GArray) everything = pr_prefixes_new();
    g_autoptr(GArray) remote_dns = g_array_copy(route->dns);

    if (claims)
        pr_ranges_merge(peers, claims, internet_unless, NULL);
    for (guint i = 0; i < facts->policies.len; i++)
        clear(peers, facts->policies.items[i].policy->protect, PR_PEER_INTERNET);
    pr_ranges_add(peers, route->outside, PR_PEER_OUTSIDE);
    pr_ranges_add(peers, route->open, PR_PEER_OUTSIDE | PR_PEER_OPEN);
    pr_prefixes_filter(remote_dns, own, FALSE);
    clear(peers, remote_dns, PR_PEER_OUTSIDE | PR_PEER_OPEN);
    pr_prefixes_add_everything(everything);
    pr_ranges_add(peers, everything, PR_PEER_REDIRECT);
}

/* A program that asks a server of its own choice is left to it. */
static void
describe_direct_peers(GArray **peers, const PrFacts *facts, const PrAppRoute *route,
                      const GArray *own)
{
    g_autoptr(GArray) everything = pr_prefixes_new();

    pr_prefixes_add_everything(everything);
    if (route->table->len)
        pr_ranges_add(peers, everything, PR_PEER_INTERNET);
    clear(peers, route->outside, PR_PEER_INTERNET);
    clear(peers, own, PR_PEER_INTERNET);
    pr_ranges_add(peers, own, PR_PEER_REDIRECT);
    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];

        if (tunnel->policies & PR_BIT(route->policy))
            pr_ranges_add(peers, tunnel->dns, PR_PEER_REDIRECT);
    }
}

static PrAddr
first_of_family(const GArray *servers, gboolean ipv4)
{
    for (guint i = 0; i < servers->len; i++) {
        if (pr_prefix_is_ipv4(&g_array_index(servers, PrPrefix, i)) == ipv4)
            return g_array_index(servers, PrPrefix, i).addr;
    }
    return (PrAddr){0};
}

/* An IPv6 socket can reach an IPv4 server, but not the other way round. System accounts keep the
 * machine's resolver, as they include that resolver and the VPN's client. */
static guint32
write_dns(GArray *rows, const PrAppRoute *route)
{
    PrAddr ipv4 = first_of_family(route->dns, TRUE), ipv6 = first_of_family(route->dns, FALSE);

    if (!route->dns->len || (route->number & PR_ROUTE_SYSTEM))
        return 0;
    pr_rows_add(rows, range, ipv4, 0);
    return pr_rows_add(rows, range, ipv6.hi || ipv6.lo ? ipv6 : ipv4, 0) - 1;
}

static void
write_route(GArray *rows, GArray *table, const PrFacts *facts, const PrAppRoute *route)
{
    g_autoptr(GArray) own = pr_app_routes_own_addresses(&facts->network);
    g_autoptr(GArray) peers = pr_ranges_new();
    guint32 dns = write_dns(rows, route);

    (route->number & PR_ROUTE_VPN ? describe_vpn_peers : describe_direct_peers)(&peers, facts,
                                                                                route, own);
    pr_ranges_add(&peers, route->dns, PR_PEER_DNS);
    clear(&peers, route->dns, PR_PEER_REDIRECT);
    pr_rows_add(table, route, route->number,
                pr_name_token(facts->policies.items[route->policy].uuid, NULL), route->link,
                pr_rows_write_ranges(rows, peers, NULL), dns);
}

/* Where a condition is in doubt, the app has its route without it. */
static guint32
write_routed_app(GArray *rows, const PrIdentity *identity, guint32 number)
{
    const PrApp *app = identity->app;
    guint needs = (app->user->len && identity->uids->len ? PR_IF_USER : 0) |
                  (app->unit->len && identity->units->len ? PR_IF_UNIT : 0) |
                  (app->cgroup->len && identity->cgroups->len ? PR_IF_CGROUP : 0);

    if (app->faulty || app->start)
        needs = 0;
    return pr_rows_add(rows, app, identity->token, number, needs, identity->policy,
                       .conditions = needs ? pr_compile_conditions(rows, identity) : 0);
}

static void
add_cgroup_keys(GArray *keys, const GArray *tokens, guint32 app)
{
    for (guint i = 0; i < tokens->len; i++) {
        PrFileId cgroup = {PR_KIND_CGROUP, g_array_index(tokens, guint64, i), 0};

        pr_rows_add(keys, route_key, pr_route_key_of(&cgroup), app, 0);
    }
}

static guint64
shorten(guint64 key)
{
    return MAX((key ^ key >> 32) & PR_ITEM_MASK, 1);
}

/* An item's own token is the key under which a process finds the item's apps again. */
static void
add_item_key(GArray *keys, guint64 key, guint64 item, guint32 app)
{
    pr_rows_add(keys, route_key, key == item ? shorten(item) : key, app, shorten(item));
}

/* Returns PR_ROUTES_ flags. */
static guint32
add_keys(GArray *keys, const PrFacts *facts, const PrIdentity *identity, guint32 app)
{
    const PrApp *written = identity->app;
    /* What runs in a work shell keeps this after the shell has been closed. */
    guint64 shell = pr_text_token(facts->policies.items[identity->policy].uuid, written->name);

    if (written->start == PR_START_SHELL || written->bridge->len) {
        for (guint i = 0; i < identity->files->len; i++)
            add_item_key(keys, pr_route_key_of(&g_array_index(identity->files, PrFileId, i)), shell,
                         app);
        add_item_key(keys, shell, shell, app);
        return written->bridge->len ? 0 : PR_ROUTES_PROGRAMS;
    }
    /* A sealed app is not its program, which the user may also run as usual. */
    if (written->start || !pr_app_has_programs(written)) {
        add_cgroup_keys(keys, identity->units->len ? identity->units : identity->cgroups, app);
        return PR_ROUTES_CGROUPS;
    }
    for (guint i = 0; i < identity->route_keys->len; i++) {
        const PrRouteKey *key = &g_array_index(identity->route_keys, PrRouteKey, i);

        add_item_key(keys, key->key, key->item, app);
    }
    return PR_ROUTES_PROGRAMS;
}

/* Gives the rows of one key all their items, since the exec hook reads only one row. If those are
 * too many, the key itself serves as the first item. An upgrade can take that one away. */
static void
join_items(GArray *keys, guint first, guint end)
{
    guint64 key = g_array_index(keys, PrRow, first).route_key.key, items = 0;

    for (guint i = end; i-- > first;)
        items = pr_evaluate_join_items(items, g_array_index(keys, PrRow, i).route_key.routed_by);
    if (items & PR_MORE_ITEMS)
        items = pr_evaluate_join_items(shorten(key), items);
    for (guint i = first; i < end; i++) {
        guint64 app = g_array_index(keys, PrRow, i).route_key.app;

        g_array_index(keys, PrRow, i).route_key.routed_by = items;
        if (items & PR_MORE_ITEMS)
            pr_rows_add(keys, route_key, shorten(key), app, shorten(key));
    }
}

static guint64
write_keys(GArray *rows, GArray *keys)
{
    guint count = keys->len, first = 0;

    g_array_sort(keys, pr_rows_compare);
    for (guint end = 1; end <= count; end++) {
        if (end < count && g_array_index(keys, PrRow, end).route_key.key ==
                               g_array_index(keys, PrRow, first).route_key.key)
            continue;
        join_items(keys, first, end);
        first = end;
    }
    return pr_rows_write_sorted(rows, keys);
}

static void
note_direct_files(gpointer set, gpointer header)
{
    const GArray *files = set;

    for (guint i = 0; i < files->len; i++) {
        const PrFileId *file = &g_array_index(files, PrFileId, i);

        ((struct pr_routes_row *)header)->direct_files |=
            PR_FILE_BIT(*file) | PR_FILE_BIT(pr_as_tainted(file));
    }
}

static void
note_direct_app(struct pr_routes_row *header, const PrIdentity *identity)
{
    g_ptr_array_foreach(identity->file_sets, note_direct_files, header);
    if (identity->units->len || identity->cgroups->len)
        header->flags |= PR_ROUTES_DIRECT_CGROUPS;
}

void
pr_compile_routes(GArray *rows, const PrFacts *facts, const GPtrArray *routes)
{
    int others = pr_app_routes_policy_of_others(&facts->policies);
    g_autoptr(GArray) table = pr_rows_new();
    g_autoptr(GArray) keys = pr_rows_new();
    struct pr_routes_row header = {0};

    for (guint i = 0; i < routes->len; i++)
        write_route(rows, table, facts, routes->pdata[i]);
    for (guint i = 0; routes->len && i < facts->identities->len; i++) {
        const PrIdentity *identity = facts->identities->pdata[i];
        const PrAppRoute *route =
            pr_app_routes_find(routes, identity->policy, identity->app->route);

        if (route && (route->number & PR_ROUTE_VPN))
            header.flags |=
                add_keys(keys, facts, identity, write_routed_app(rows, identity, route->number));
        else if (route)
            note_direct_app(&header, identity);
    }
    header.table = pr_rows_write_sorted(rows, table);
    header.keys = write_keys(rows, keys);
    if (others >= 0)
        header.others =
            pr_app_routes_find(routes, others, facts->policies.items[others].policy->route)->number;
    g_array_index(rows, PrRow, PR_ROW_ROUTES).routes = header;
}
