/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-route-fallback.h"

#include "policy/compile/pr-app-routes.h"

static void
add_bridge(PrFallbackPlan *plan, const char *name, const PrPolicy *policy, const PrAppRoute *route)
{
    PrRoutedBridge *bridge =
        pr_fallback_plan_add_bridge(plan, name, (route->number & PR_ROUTE_VPN) != 0, policy->lan);

    bridge->link = route->link;
    pr_prefixes_append(bridge->dns, route->dns);
    pr_prefixes_append(plan->lan, route->open);
}

static void
add_apps(PrFallbackPlan *plan, const PrPolicy *policy, const PrAppRoute *route, PrRouting routing)
{
    gboolean has_programs = policy->route == routing;

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (app->route != routing || (app->faulty && routing == PR_ROUTING_DIRECT))
            continue;
        has_programs |= !app->bridge->len;
        for (guint j = 0; j < app->bridge->len; j++) {
            /* The firewall would take such a glob for more bridges than it names. */
            if (routing == PR_ROUTING_VPN ||
                g_regex_match_simple("^[^*?[\\\\]+\\*?\\z", app->bridge->pdata[j], G_REGEX_RAW, 0))
                add_bridge(plan, app->bridge->pdata[j], policy, route);
        }
    }
    if (has_programs && routing == PR_ROUTING_VPN) {
        plan->kill_switch = TRUE;
        plan->no_lan |= !policy->lan;
    }
}

void
pr_route_fallback_plan(PrFallbackPlan *plan, const PrFacts *facts)
{
    const PrPolicyList *policies = &facts->policies;
    g_autoptr(GPtrArray) routes = pr_app_routes_list(facts);
    int others = pr_app_routes_policy_of_others(policies);

    for (PrRouting routing = PR_ROUTING_VPN; routing <= PR_ROUTING_DIRECT; routing++) {
        for (guint i = 0; i < policies->len; i++) {
            const PrAppRoute *route = pr_app_routes_find(routes, i, routing);

            if (route)
                add_apps(plan, policies->items[i].policy, route, routing);
        }
    }
    if (others >= 0 && policies->items[others].policy->route == PR_ROUTING_VPN)
        add_bridge(plan, "", policies->items[others].policy,
                   pr_app_routes_find(routes, others, PR_ROUTING_VPN));
    pr_prefixes_sort_unique(plan->lan);
}
