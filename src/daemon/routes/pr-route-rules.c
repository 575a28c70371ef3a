/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-route-rules.h"

#include "net/pr-own-routes.h"
#include "policy/compile/pr-app-routes.h"

#include <fnmatch.h>
#include <netinet/in.h>

typedef struct {
    const PrNetwork *network;
    GArray *routes;
    GArray *rules;
    guint32 priority; /* of the rules that choose a route; those for answers come next */
} Plan;

static void
add_for_both_families(Plan *plan, PrOwnRule rule)
{
    rule.priority = plan->priority;
    rule.from = pr_prefix_everything(AF_INET);
    g_array_append_val(plan->rules, rule);
    rule.from = pr_prefix_everything(AF_INET6);
    g_array_append_val(plan->rules, rule);
}

static gboolean
has_rule_from(const Plan *plan, const PrPrefix *address)
{
    for (guint i = 0; i < plan->rules->len; i++) {
        if (!pr_prefix_compare(&g_array_index(plan->rules, PrOwnRule, i).from, address))
            return TRUE;
    }
    return FALSE;
}

/* A reverse-path filter asks, as root and without a mark, how an answer to a packet would leave.
 * These rules make that the link by which it came. On an uplink they are for root alone, or any
 * program would get round a full tunnel by binding to the uplink's address. */
static void
add_answer_rules(Plan *plan, const PrRoute *way_out, gboolean only_root)
{
    g_autoptr(GArray) on_link = pr_prefixes_new();

    pr_prefixes_add_on_link(on_link);
    for (guint i = 0; i < plan->network->routes->len; i++) {
        const PrRoute *own = &g_array_index(plan->network->routes, PrRoute, i);
        PrOwnRule rule = {own->prefix, plan->priority + 1, way_out->table, 0, only_root, ""};

        if (own->kind == PR_ROUTE_LOCAL && own->ifindex == way_out->ifindex &&
            pr_prefix_contains(&way_out->prefix, &own->prefix) &&
            !pr_prefixes_contain(on_link, &own->prefix) && !has_rule_from(plan, &own->prefix))
            g_array_append_val(plan->rules, rule);
    }
}

static void
add_route(Plan *plan, const PrAppRoute *route)
{
    guint32 mark = PR_ROUTE_MARK(route->number);

    if (route->table->len)
        add_for_both_families(plan, (PrOwnRule){.table = mark, .mark = mark});
    g_array_append_vals(plan->routes, route->table->data, route->table->len);
    for (guint i = 0; i < route->table->len; i++) {
        const PrRoute *entry = &g_array_index(route->table, PrRoute, i);

        if (entry->kind == PR_ROUTE_UNICAST && pr_prefix_is_catch_all(&entry->prefix))
            add_answer_rules(plan, entry, !(route->number & PR_ROUTE_VPN));
    }
}

/* For route=vpn it is enough that the app names it. */
static gboolean
is_bridge_of(const PrIdentity *identity, const PrLink *link)
{
    const PrApp *app = identity->app;

    for (guint i = 0; app->route == PR_ROUTING_VPN && link->is_bridge && i < app->bridge->len;
         i++) {
        if (fnmatch(app->bridge->pdata[i], link->name, 0) == 0)
            return TRUE;
    }
    for (guint i = 0; !app->faulty && i < identity->files->len; i++) {
        if (g_array_index(identity->files, PrFileId, i).number == link->ifindex)
            return TRUE;
    }
    return FALSE;
}

static gboolean
has_rule_for(const Plan *plan, const PrLink *link)
{
    for (guint i = 0; i < plan->rules->len; i++) {
        if (g_str_equal(g_array_index(plan->rules, PrOwnRule, i).link, link->name))
            return TRUE;
    }
    return FALSE;
}

/* For IPv6 the filter is a firewall's, whose look-up knows only the container's address. */
static void
add_bridge_answer_rules(Plan *plan, const PrLink *link, guint32 table)
{
    g_autoptr(GArray) private = pr_prefixes_new();

    pr_prefixes_add_private(private);
    for (guint i = 0; i < plan->network->routes->len; i++) {
        const PrRoute *subnet = &g_array_index(plan->network->routes, PrRoute, i);
        PrOwnRule rule = {subnet->prefix, plan->priority + 1, table, 0, TRUE, ""};

        if (subnet->kind == PR_ROUTE_UNICAST && subnet->ifindex == link->ifindex &&
            !pr_prefix_is_ipv4(&subnet->prefix) && pr_prefixes_contain(private, &subnet->prefix) &&
            !has_rule_from(plan, &subnet->prefix))
            g_array_append_val(plan->rules, rule);
    }
}

static void
add_bridges(Plan *plan, const PrFacts *facts, const GPtrArray *routes, PrRouting routing)
{
    for (guint i = 0; i < facts->identities->len; i++) {
        const PrIdentity *identity = facts->identities->pdata[i];
        const PrAppRoute *route = identity->app->bridge->len && identity->app->route == routing
                                      ? pr_app_routes_find(routes, identity->policy, routing)
                                      : NULL;

        for (guint j = 0; route && route->table->len && j < plan->network->links->len; j++) {
            const PrLink *link = &g_array_index(plan->network->links, PrLink, j);
            PrOwnRule rule = {.table = PR_ROUTE_MARK(route->number)};

            g_strlcpy(rule.link, link->name, sizeof(rule.link));
            if (!is_bridge_of(identity, link) || has_rule_for(plan, link))
                continue;
            add_for_both_families(plan, rule);
            add_bridge_answer_rules(plan, link, rule.table);
        }
    }
}

/* Our rules stay just ahead of all others. wg-quick puts its own just ahead of the first that it
 * finds, so no fixed priority would last, and a very low one would leave it no room. */
gboolean
pr_route_rules_install(const PrFacts *facts, const PrNetwork *network, GError **error)
{
    g_autoptr(GPtrArray) routes = facts ? pr_app_routes_list(facts) : g_ptr_array_new();
    g_autoptr(GArray) entries = pr_routes_new();
    g_autoptr(GArray) rules = g_array_new(FALSE, FALSE, sizeof(PrOwnRule));
    Plan plan = {network, entries, rules, MAX(network->first_priority, 3) - 2};

    if (!routes->len && !network->own_routes->len && !network->own_rules->len)
        return TRUE;
    for (guint i = 0; i < routes->len; i++)
        add_route(&plan, routes->pdata[i]);
    for (PrRouting routing = PR_ROUTING_VPN; facts && routing <= PR_ROUTING_DIRECT; routing++)
        add_bridges(&plan, facts, routes, routing);
    return pr_own_routes_set(network, entries, rules, error);
}
