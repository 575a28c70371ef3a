/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The part of the decision that only policies with `route` need. Like decide.h, it serves the
 * kernel, `explain` and the tests. It takes two calls:
 *
 *   pr_find_route()   finds a subject's route. route=vpn only narrows, so it holds whatever taints
 *                     the subject. route=direct widens, so it takes the identity that a grant does.
 *   pr_apply_route()  runs between the two calls of decide.h. It refuses a flow that strays from
 *                     its route, and drops the claim on one that the route opens. */
#pragma once

#include "bpf/abi/routes.h"
#include "decide.h"

#define PR_DNS_PORT 53
#define PR_DNS_OVER_TLS_PORT 853

#define pr_routes() PR_AS(routes, pr_header_row(PR_ROW_ROUTES))

/* A route that has been found is its app's token << 32 | its number. */
#define PR_FOUND_ROUTE(app, number) ((__u64)(app) << 32 | (number))

PR_INLINE const struct pr_route_row *
pr_route(__u32 number)
{
    const struct pr_routes_row *routes = pr_routes();
    const struct pr_route_row *route =
        routes ? PR_AS(route, pr_floor(routes->table, number & PR_ROUTE_MASK, ~0ULL)) : 0;

    return route && route->number == (number & PR_ROUTE_MASK) ? route : 0;
}

/* The number of the last row that has this route key, or 0. */
PR_FUNCTION __u32
pr_find_route_key(__u64 key)
{
    const struct pr_routes_row *routes = pr_routes();
    __u32 index = routes && key ? pr_search(routes->keys, key, ~0ULL) : 0;
    const struct pr_route_key_row *row = index ? PR_AS(route_key, pr_row(index)) : 0;

    return row && row->key == key ? index : 0;
}

/* What a process that has this route key keeps as its `routed_by`, or 0 if no app has the key. */
PR_INLINE __u64
pr_routed_by(__u64 key)
{
    __u32 index = pr_find_route_key(key);
    const struct pr_route_key_row *row = index ? PR_AS(route_key, pr_row(index)) : 0;

    return row ? row->routed_by : 0;
}

PR_INLINE __u64
pr_add_item(__u64 routed_by, __u64 item)
{
    if (!item || item == PR_FIRST_ITEM(routed_by) || item == PR_SECOND_ITEM(routed_by))
        return routed_by;
    if (!PR_FIRST_ITEM(routed_by))
        return routed_by | item;
    return routed_by | (PR_SECOND_ITEM(routed_by) ? PR_MORE_ITEMS : item << 32);
}

/* The `routed_by` that has the items of `first`, and then those of `second`. */
PR_FUNCTION __u64
pr_join_items(__u64 first, __u64 second)
{
    return pr_add_item(pr_add_item(first, PR_FIRST_ITEM(second)), PR_SECOND_ITEM(second)) |
           (second & PR_MORE_ITEMS);
}

struct pr_route_search {
    const struct pr_subject *subject;
    __u64 key;   /* or the version of the subject's file */
    __u64 first; /* the row, and for a match its PR_MATCH_KEY_ << 32 */
    __u64 found;
};

PR_FUNCTION __u64
pr_try_vpn_app(const struct pr_subject *subject, __u32 row)
{
    const struct pr_app_row *app = PR_AS(app, pr_row(row));

    return subject && app && !pr_unmet_condition(app, subject)
               ? PR_FOUND_ROUTE(app->token, app->number)
               : 0;
}

static long
pr_next_vpn_app(__u32 index, struct pr_route_search *search)
{
    const struct pr_route_key_row *row = PR_AS(route_key, pr_row(search->first - index));

    if (!row || row->key != search->key)
        return 1;
    search->found = pr_try_vpn_app(search->subject, row->app);
    return search->found != 0;
}

/* The route of an app that has this route key, and whose other keys the subject meets; or 0. */
PR_FUNCTION __u64
pr_find_vpn_route(const struct pr_subject *subject, __u64 key)
{
    struct pr_route_search search = {subject, key, pr_find_route_key(key), 0};
    const struct pr_routes_row *routes = pr_routes();

    if (subject && routes && search.first)
        PR_LOOP(search.first + 1 - PR_SLICE_FIRST(routes->keys), pr_next_vpn_app, &search);
    return search.found;
}

/* The checks of pr_try_match(), without the grants. */
PR_FUNCTION __u64
pr_try_direct_app(const struct pr_subject *subject, __u64 version, __u64 which)
{
    const struct pr_match_row *match = PR_AS(match, pr_row(which));
    const struct pr_app_row *app =
        match && match->flags >> PR_MATCH_ROUTE_SHIFT ? PR_AS(app, pr_row(match->app)) : 0;
    __u32 match_key = which >> 32;

    if (!subject || !app || match->version != version ||
        pr_taint_on(subject, match_key, match->flags) || pr_unmet_condition(app, subject))
        return 0;
    if (pr_is_ancestor(match_key) && !(match->flags & PR_MATCH_CHILDREN) &&
        !(pr_may_be_helper(subject, match_key, match->flags) &&
          pr_has_helper(app, pr_helper_key(&subject->self))))
        return 0;
    return PR_FOUND_ROUTE(app->token, match->flags >> PR_MATCH_ROUTE_SHIFT);
}

static long
pr_next_direct_app(__u32 index, struct pr_route_search *search)
{
    search->found = pr_try_direct_app(search->subject, search->key, search->first + index);
    return search->found != 0;
}

/* The direct route of an app that one PR_MATCH_KEY_ of the subject leads to, or 0. */
PR_FUNCTION __u64
pr_find_direct_route(const struct pr_subject *subject, __u64 which)
{
    struct pr_route_search search = {subject, 0, 0, 0};
    const struct pr_access_row *access;
    const struct pr_match_key_row *match_key;
    struct pr_file_id file_id;

    if (!subject)
        return 0;
    file_id = pr_match_key(subject, which);
    if (file_id.volume == PR_KIND_NONE || !(access = pr_access()))
        return 0;
    match_key = PR_AS(match_key, pr_exact(access->match_keys, file_id.volume, file_id.number));
    if (!match_key)
        return 0;
    search.key = file_id.version;
    search.first = which << 32 | PR_SLICE_FIRST(match_key->matches);
    PR_LOOP(PR_SLICE_COUNT(match_key->matches), pr_next_direct_app, &search);
    return search.found;
}

/* The route key of one of the subject's cgroups, or 0. */
PR_FUNCTION __u64
pr_cgroup_route_key(const struct pr_subject *subject, __u64 depth)
{
    struct pr_file_id cgroup = {PR_KIND_CGROUP, 0, 0};

    if (subject && depth < PR_MAX_CGROUPS)
        cgroup.number = PR_CGROUP_TOKEN(subject->cgroups[depth]);
    return cgroup.number ? pr_route_key_of(&cgroup) : 0;
}

/* A route that no policy has. It leads nowhere. */
#define PR_NO_ROUTE PR_ROUTE_NUMBER(0, PR_ROUTE_VPN)

/* Whether an item that did not fit into `routed_by` may have a route for the process. Once the
 * items that did fit have lost their routes, the daemon looks at the process anew. */
PR_INLINE int
pr_has_unknown_item(__u64 routed_by)
{
    return (routed_by & PR_MORE_ITEMS) && (pr_find_route_key(PR_FIRST_ITEM(routed_by)) ||
                                           pr_find_route_key(PR_SECOND_ITEM(routed_by)));
}

PR_INLINE int
pr_may_be_direct(const struct pr_subject *subject, __u64 direct_files)
{
    return (PR_FILE_BIT(subject->self) & direct_files) ||
           (subject->ancestors[0].volume && (PR_FILE_BIT(subject->ancestors[0]) & direct_files)) ||
           (subject->ancestors[1].volume && (PR_FILE_BIT(subject->ancestors[1]) & direct_files));
}

PR_INLINE __u32
pr_route_of_others(const struct pr_subject *subject, __u32 others)
{
    return others && PR_IS_SYSTEM_UID(subject->uid) ? others | PR_ROUTE_SYSTEM : others;
}

/* Returns a PR_FOUND_ROUTE(), or 0 if the subject goes as the VPN's profile has it. */
PR_FUNCTION __u64
pr_find_route(const struct pr_subject *subject, __u64 routed_by, int has_late_taint)
{
    const struct pr_routes_row *routes = pr_routes();
    __u64 found = 0;
    int forwarded, direct_keys;

    if (!subject || !routes || !routes->table || subject->self.volume == PR_KIND_KERNEL)
        return 0;
    forwarded = subject->self.volume == PR_KIND_FORWARDED;
    if (forwarded)
        found = pr_find_vpn_route(subject, pr_route_key_of(&subject->ancestors[0]));
    else if (routed_by)
        found = pr_find_vpn_route(subject, PR_FIRST_ITEM(routed_by))
                    ?: pr_find_vpn_route(subject, PR_SECOND_ITEM(routed_by));
    for (int depth = PR_MAX_CGROUPS; depth-- > 0 && !found && (routes->flags & PR_ROUTES_CGROUPS);)
        found = pr_find_vpn_route(subject, pr_cgroup_route_key(subject, depth));
    if (!found && pr_has_unknown_item(routed_by))
        found = PR_NO_ROUTE;
    /* A process without an entry could be any program. */
    if (!found && (routes->flags & PR_ROUTES_PROGRAMS) && !subject->exec_id &&
        subject->taint == PR_REASON_UNTRACKED)
        found = PR_NO_ROUTE;
    direct_keys = has_late_taint                                    ? 0
                  : routes->flags & PR_ROUTES_DIRECT_CGROUPS        ? PR_MATCH_KEY_EVERYONE
                  : pr_may_be_direct(subject, routes->direct_files) ? PR_MATCH_KEY_CGROUP
                                                                    : 0;
    for (int match_key = 0; match_key < direct_keys && !found; match_key++)
        found = pr_find_direct_route(subject, match_key);
    return found || forwarded ? found : pr_route_of_others(subject, routes->others);
}

/* A socket's route, given that of its subject. Its packets find their link by its mark, so that has
 * a say too. */
PR_INLINE __u64
pr_route_of_socket(__u64 found, int has_process, __u32 mark)
{
    __u32 marked = PR_MARKED_ROUTE(mark);

    /* MPTCP's further subflows come from no process, but get the mark of their connection. */
    if (marked && !has_process)
        return marked;
    /* Another's mark takes privilege. It is how a VPN's client gets its own packets out. */
    if (mark && !marked && !(found >> 32))
        return 0;
    return !found && marked && !(marked & PR_ROUTE_VPN) ? marked | PR_ROUTE_LOST : found;
}

/* Where a program has sent a DNS query, and where that goes instead. */
struct pr_redirect {
    struct pr_addr asked;
    struct pr_addr server;
};

/* Sets `server`, and returns whether there is one. */
PR_FUNCTION int
pr_find_dns_server(__u32 number, struct pr_redirect *redirect)
{
    const struct pr_route_row *route = pr_route(number);
    const union pr_row *server;

    if (!redirect || !route || !route->dns ||
        !(pr_value_at(route->peers, &redirect->asked) & PR_PEER_REDIRECT))
        return 0;
    server = pr_row(route->dns +
                    (redirect->asked.hi || redirect->asked.lo >> 32 != PR_IPV4_MAPPED >> 32));
    if (!server || !(server->key.hi | server->key.lo))
        return 0;
    redirect->server = server->key;
    return 1;
}

PR_INLINE int
pr_refuse_route(const struct pr_route_row *route, struct pr_decision *decision, __u8 reason)
{
    decision->claim = 0;
    decision->verdict = PR_VERDICT_DENY;
    decision->reason = reason;
    decision->policy = route ? route->policy : 0;
    return 0;
}

/* Whether route=vpn lets a flow pass outside its tunnel. A name lookup is not for the LAN to see.
 * System accounts get the machine online, so they keep its DNS servers and DHCP. */
PR_INLINE int
pr_may_go_outside(const struct pr_flow *flow, __u32 number, __u64 peer)
{
    if (number & PR_ROUTE_SYSTEM)
        return (peer & PR_PEER_OPEN) || pr_is_dhcp(flow) || pr_is_spared(flow);
    return (peer & PR_PEER_OPEN) && ((peer & PR_PEER_DNS) || (flow->port != PR_DNS_PORT &&
                                                              flow->port != PR_DNS_OVER_TLS_PORT));
}

/* `ifindex` is the link that the flow takes, or 0 to go by the route's table. */
PR_FUNCTION int
pr_apply_route(const struct pr_flow *flow, __u32 number, __u32 ifindex,
               struct pr_decision *decision)
{
    const struct pr_route_row *route = pr_route(number);
    const struct pr_network_row *network = pr_network();
    __u64 peer;
    int asks_server;

    if (!flow || !decision || !network)
        return 0;
    if (!route)
        return number == PR_NO_ROUTE && (ifindex > 1 || flow->port == PR_DNS_PORT)
                   ? pr_refuse_route(0, decision, PR_REASON_UNTRACKED)
                   : 0;
    peer = pr_value_at(route->peers, &flow->peer);
    asks_server = (peer & PR_PEER_DNS) && flow->port == PR_DNS_PORT;
    if (number & PR_ROUTE_LOST)
        return (peer & PR_PEER_INTERNET) && ifindex != route->link
                   ? pr_refuse_route(route, decision, PR_REASON_OFF_ROUTE)
                   : 0;
    if (!(number & PR_ROUTE_VPN))
        return asks_server && !ifindex ? pr_match_internal_prefixes(flow, PR_VIA_UPLINK, decision)
                                       : 0;
    if (ifindex ? ifindex != route->link : (peer & PR_PEER_OUTSIDE) != 0)
        return pr_may_go_outside(flow, number, peer)
                   ? 0
                   : pr_refuse_route(route, decision,
                                     route->link || flow->inbound ? PR_REASON_OFF_ROUTE
                                                                  : PR_REASON_VPN_DOWN);
    if (!route->link)
        return pr_refuse_route(route, decision, PR_REASON_VPN_DOWN);
    if (!asks_server && !(peer & PR_PEER_INTERNET))
        return pr_match_internal_prefixes(flow, pr_via_link(network, route->link), decision);
    decision->claim = 0;
    decision->number = asks_server ? PR_NUMBER_DNS : 0;
    return 0;
}
