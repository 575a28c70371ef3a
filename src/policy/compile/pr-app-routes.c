/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-routes.h"

#include "pr-tunnel.h"

#include <netinet/in.h>

#define POLICY_NUMBERS (PR_ROUTE_MASK >> 2)
#define METRIC 1024
#define LAST_RESORT_METRIC 4096

static void
app_route_free(gpointer data)
{
    PrAppRoute *route = data;

    g_array_unref(route->dns);
    g_array_unref(route->outside);
    g_array_unref(route->open);
    g_array_unref(route->table);
    g_free(route);
}

static gboolean
has_address(const PrNetworkFacts *network, guint32 link, gboolean ipv4)
{
    g_autoptr(GArray) on_link = pr_prefixes_new();

    pr_prefixes_add_on_link(on_link);
    for (guint i = 0; link && i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        if (route->kind == PR_ROUTE_LOCAL && route->ifindex == link &&
            pr_prefix_is_ipv4(&route->prefix) == ipv4 &&
            !pr_prefixes_contain(on_link, &route->prefix))
            return TRUE;
    }
    return FALSE;
}

/* The newest, since the one before a reconnect takes a moment to go. A server that root has not
 * accepted may be anyone's. */
static const PrTunnel *
find_tunnel(const PrFacts *facts, guint policy)
{
    for (guint i = facts->network.tunnels->len; i-- > 0;) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];
        guint32 link = tunnel->links->len ? g_array_index(tunnel->links, guint32, 0) : 0;

        if ((tunnel->policies & PR_BIT(policy)) && !tunnel->unaccepted_server &&
            !facts->policies.items[policy].policy->disarmed &&
            (has_address(&facts->network, link, TRUE) || has_address(&facts->network, link, FALSE)))
            return tunnel;
    }
    return NULL;
}

GArray *
pr_app_routes_own_addresses(const PrNetworkFacts *network)
{
    GArray *own = pr_prefixes_new();

    pr_prefixes_add_text(own, "127.0.0.0/8; 0.0.0.0; ::1; ::");
    for (guint i = 0; i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        /* A wider local route is a transparent proxy's, and says nothing of who we are. */
        if (route->kind == PR_ROUTE_LOCAL && route->prefix.length == 128)
            g_array_append_val(own, route->prefix);
    }
    return own;
}

/* Only what the Internet does not route. A hostile network could otherwise call any site's
 * addresses its own subnet, and have that traffic in the clear. */
static GArray *
list_lan(const PrNetworkFacts *network)
{
    g_autoptr(GArray) local = pr_prefixes_new();
    GArray *lan = pr_prefixes_new();

    for (guint i = 0; i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        if (route->kind == PR_ROUTE_UNICAST && route->on_link &&
            pr_links_contain(network->plain_links, route->ifindex) &&
            !pr_links_contain(network->other_vpns, route->ifindex))
            g_array_append_val(lan, route->prefix);
    }
    pr_prefixes_add_local(local);
    pr_prefixes_filter(lan, local, TRUE);
    pr_prefixes_add_text(lan, "169.254.0.0/16; fe80::/10; " PR_LOCAL_GROUPS);
    return lan;
}

static void
add_route(PrAppRoute *route, PrPrefix prefix, PrRouteKind kind, const PrRoute *next_hop)
{
    PrRoute entry = {prefix,
                     PR_ROUTE_MARK(route->number),
                     kind == PR_ROUTE_NOWHERE ? LAST_RESORT_METRIC : METRIC,
                     next_hop ? next_hop->ifindex : 0,
                     kind,
                     .gateway = next_hop ? next_hop->gateway : (PrAddr){0}};

    g_array_append_val(route->table, entry);
}

/* `next_hop` is NULL if there is no way for this family. Its DNS servers lie that way wherever
 * their addresses would otherwise lead. */
static void
add_default(PrAppRoute *route, gboolean ipv4, const PrRoute *next_hop, const GArray *dns)
{
    PrPrefix everything = pr_prefix_everything(ipv4 ? AF_INET : AF_INET6);

    for (guint i = 0; next_hop && i < dns->len; i++) {
        if (pr_prefix_is_ipv4(&g_array_index(dns, PrPrefix, i)) == ipv4)
            add_route(route, g_array_index(dns, PrPrefix, i), PR_ROUTE_UNICAST, next_hop);
    }
    if (next_hop)
        add_route(route, everything, PR_ROUTE_UNICAST, next_hop);
    add_route(route, everything, PR_ROUTE_NOWHERE, NULL);
}

/* First, so that no moment has the default route without its exceptions. */
static void
add_exceptions(PrAppRoute *route, const GArray *dns)
{
    const PrPrefix *last = NULL;

    pr_prefixes_sort_unique(route->outside);
    for (guint i = 0; i < route->outside->len; i++) {
        const PrPrefix *prefix = &g_array_index(route->outside, PrPrefix, i);

        if ((last && pr_prefix_contains(last, prefix)) || pr_prefixes_contain(dns, prefix))
            continue;
        add_route(route, *prefix, PR_ROUTE_THROW, NULL);
        last = prefix;
    }
}

/* A tap needs the gateway that its own routes have. Other tunnels ignore it. */
static PrRoute
hop_into(const PrNetworkFacts *network, guint32 link, gboolean ipv4)
{
    for (guint i = 0; i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        if (route->ifindex == link && pr_prefix_is_ipv4(&route->prefix) == ipv4 &&
            (route->gateway.hi || route->gateway.lo))
            return *route;
    }
    return (PrRoute){.ifindex = link};
}

/* Returns those of the servers that lie in the tunnel. */
static GArray *
choose_vpn_dns(PrAppRoute *route, const PrFacts *facts, const PrTunnel *tunnel)
{
    g_autoptr(GArray) servers = tunnel && !facts->policies.items[route->policy].policy->no_dns
                                    ? pr_facts_dns(&facts->policies, tunnel->policies, tunnel->dns)
                                    : pr_prefixes_new();
    GArray *remote = pr_prefixes_new();

    for (guint i = 0; i < servers->len; i++) {
        const PrPrefix *server = &g_array_index(servers, PrPrefix, i);
        gboolean local = pr_facts_dns_is_local(&facts->network, tunnel, server->addr);

        if (!local && !has_address(&facts->network, route->link, pr_prefix_is_ipv4(server)))
            continue;
        g_array_append_vals(route->dns, server, 1);
        if (!local)
            g_array_append_vals(remote, server, 1);
    }
    return remote;
}

static void
plan_vpn(PrAppRoute *route, const PrFacts *facts, const PrTunnel *tunnel)
{
    const PrNetworkFacts *network = &facts->network;
    g_autoptr(GArray) own = pr_app_routes_own_addresses(network);
    g_autoptr(GArray) lan = list_lan(network);
    g_autoptr(GArray) dns = choose_vpn_dns(route, facts, tunnel);

    pr_prefixes_append(route->open, own);
    if (facts->policies.items[route->policy].policy->lan)
        pr_prefixes_append(route->open, lan);
    pr_prefixes_add_text(route->outside, "127.0.0.0/8; ::1");
    pr_prefixes_append(route->outside, lan);
    if (route->number & PR_ROUTE_SYSTEM) {
        pr_prefixes_append(route->outside, network->servers);
        pr_prefixes_append(route->outside, facts->dns.resolvers);
    }
    add_exceptions(route, dns);
    for (gboolean ipv4 = FALSE; ipv4 <= TRUE; ipv4++) {
        PrRoute hop = hop_into(network, route->link, ipv4);

        add_default(route, ipv4, has_address(network, route->link, ipv4) ? &hop : NULL, dns);
    }
}

/* The route that the Internet would take if the VPN were not there, which may be another VPN's. */
static const PrRoute *
find_uplink(const GArray *others, const GArray *rules, gboolean ipv4)
{
    g_autoptr(GArray) links = pr_routing_resolve(others, rules);
    PrPrefix internet = {pr_routing_some_public_address(ipv4), 128};
    guint32 link = pr_ranges_at(links, internet.addr);
    const PrRoute *best = NULL;

    for (guint i = 0; i < others->len; i++) {
        const PrRoute *route = &g_array_index(others, PrRoute, i);

        if (route->kind == PR_ROUTE_UNICAST && (!link || route->ifindex == link) &&
            pr_prefix_contains(&route->prefix, &internet) &&
            (!best || route->metric < best->metric))
            best = route;
    }
    return best;
}

/* Appends the networks that these routes name. */
static void
add_named(GArray *named, const GArray *routes)
{
    g_autoptr(GHashTable) links = g_hash_table_new(NULL, NULL);
    g_autoptr(GArray) catch_all = pr_prefixes_new();

    for (guint i = 0; i < routes->len; i++) {
        guint32 link = g_array_index(routes, PrRoute, i).ifindex;

        if (g_hash_table_add(links, GUINT_TO_POINTER(link)))
            pr_routing_collect(routes, link, named, catch_all);
    }
}

/* Those of the machine's DNS servers that are no VPN's. One at a link-local address is left out,
 * since a query that we send there names no link. */
static void
choose_direct_dns(PrAppRoute *route, const PrFacts *facts)
{
    g_autoptr(GArray) unfit = pr_prefixes_new();

    pr_prefixes_add_text(unfit, "127.0.0.0/8; ::1; fe80::/10");
    for (guint i = 0; i < facts->network.tunnels->len; i++)
        pr_prefixes_append(unfit, ((PrTunnel *)facts->network.tunnels->pdata[i])->dns);
    pr_prefixes_append(route->dns, facts->dns.resolvers);
    pr_prefixes_filter(route->dns, unfit, FALSE);
}

/* The table replaces only the VPN's catch-all routes. So what is internal still enters the tunnel,
 * where it takes a grant, and all other networks stay where they are. */
static void
plan_direct(PrAppRoute *route, const PrFacts *facts, const PrTunnel *tunnel)
{
    const PrNetworkFacts *network = &facts->network;
    g_autoptr(GArray) internal = pr_tunnel_internal_prefixes(facts, tunnel);
    g_autoptr(GArray) catch_all = pr_prefixes_new();
    g_autoptr(GArray) others = pr_routes_new();
    g_autoptr(GArray) far_dns = NULL;

    choose_direct_dns(route, facts);
    for (guint i = 0; i < network->routes->len; i++) {
        if (g_array_index(network->routes, PrRoute, i).ifindex != route->link)
            g_array_append_val(others, g_array_index(network->routes, PrRoute, i));
    }
    add_named(route->outside, others);
    far_dns = g_array_copy(route->dns);
    pr_prefixes_filter(far_dns, route->outside, FALSE);
    pr_prefixes_sort_unique(far_dns);
    pr_tunnel_collect(network->routes, tunnel, route->outside, catch_all);
    if (!catch_all->len)
        return;
    pr_prefixes_append(route->outside, internal);
    pr_prefixes_add_on_link(route->outside);
    pr_prefixes_add_text(route->outside, "127.0.0.0/8; ::1");
    add_exceptions(route, far_dns);
    for (gboolean ipv4 = FALSE; ipv4 <= TRUE; ipv4++)
        add_default(route, ipv4, find_uplink(others, network->rules, ipv4), far_dns);
}

static void
add_app_route(GPtrArray *routes, const PrFacts *facts, guint policy, guint32 number)
{
    const PrTunnel *tunnel = find_tunnel(facts, policy);
    PrAppRoute *route = g_new(PrAppRoute, 1);

    *route = (PrAppRoute){number,
                          policy,
                          tunnel ? g_array_index(tunnel->links, guint32, 0) : 0,
                          pr_prefixes_new(),
                          pr_prefixes_new(),
                          pr_prefixes_new(),
                          pr_routes_new()};
    if (number & PR_ROUTE_VPN)
        plan_vpn(route, facts, tunnel);
    else if (tunnel)
        plan_direct(route, facts, tunnel);
    g_ptr_array_add(routes, route);
}

int
pr_app_routes_policy_of_others(const PrPolicyList *policies)
{
    for (PrRouting routing = PR_ROUTING_VPN; routing <= PR_ROUTING_DIRECT; routing++) {
        for (guint i = 0; i < policies->len; i++) {
            if (policies->items[i].policy->route == routing)
                return (int)i;
        }
    }
    return -1;
}

/* Open sockets carry it in their marks, so it comes from the UUID, and not from the index. */
static guint
take_number(const char *uuid, gboolean *taken)
{
    guint number = pr_name_token(uuid, NULL) % POLICY_NUMBERS;

    while (taken[number])
        number = (number + 1) % POLICY_NUMBERS;
    taken[number] = TRUE;
    return number + 1;
}

GPtrArray *
pr_app_routes_list(const PrFacts *facts)
{
    const PrPolicyList *policies = &facts->policies;
    GPtrArray *routes = g_ptr_array_new_with_free_func(app_route_free);
    int others = pr_app_routes_policy_of_others(policies);
    gboolean all_in_vpn = others >= 0 && policies->items[others].policy->route == PR_ROUTING_VPN;
    gboolean taken[POLICY_NUMBERS] = {0};

    for (guint i = 0; i < policies->len; i++) {
        const PrPolicy *policy = policies->items[i].policy;
        gboolean vpn = pr_policy_has_route(policy, PR_ROUTING_VPN);
        /* One policy cannot let a program out of another's route for all programs. */
        gboolean direct =
            pr_policy_has_route(policy, PR_ROUTING_DIRECT) && (!all_in_vpn || others == (int)i);
        guint number = vpn || direct ? take_number(policies->items[i].uuid, taken) : 0;

        if (direct)
            add_app_route(routes, facts, i, PR_ROUTE_NUMBER(number, 0));
        if (vpn)
            add_app_route(routes, facts, i, PR_ROUTE_NUMBER(number, PR_ROUTE_VPN));
        if (others == (int)i)
            add_app_route(
                routes, facts, i,
                PR_ROUTE_NUMBER(number, PR_ROUTE_SYSTEM | (all_in_vpn ? PR_ROUTE_VPN : 0)));
    }
    return routes;
}

const PrAppRoute *
pr_app_routes_find(const GPtrArray *routes, guint policy, PrRouting routing)
{
    for (guint i = 0; routing && i < routes->len; i++) {
        const PrAppRoute *route = routes->pdata[i];

        if (route->policy == policy && (route->number & (PR_ROUTE_VPN | PR_ROUTE_SYSTEM)) ==
                                           (routing == PR_ROUTING_VPN ? PR_ROUTE_VPN : 0))
            return route;
    }
    return NULL;
}
