/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which way each route leads, as the kernel's routing tables answer. */
#include "pr-status.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "net/pr-own-routes.h"
#include "policy/compile/pr-app-routes.h"

const char *
pr_status_routing_word(PrRouting routing)
{
    return routing ? pr_routing_word(routing) : NULL;
}

void
pr_status_set_device(JsonObject *object, const char *member, PrAddr destination, guint32 route,
                     guint32 uid)
{
    guint32 link = pr_own_routes_ask(destination, route ? PR_ROUTE_MARK(route) : 0, uid);
    char name[IF_NAMESIZE];

    pr_json_set_text(object, member, link ? if_indextoname(link, name) : NULL);
}

static gboolean
has_vpn_without_device(const PrFacts *facts, guint index)
{
    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];

        if ((tunnel->policies & PR_BIT(index)) && !tunnel->links->len)
            return TRUE;
    }
    return FALSE;
}

static const char *
find_problem(const PrStatusView *view, guint index, PrRouting routing, const PrAppRoute *route)
{
    const PrPolicy *policy = view->facts->policies.items[index].policy;

    if (!route)
        return _("route: “direct” does not count while another policy sends all programs through "
                 "its VPN; set it in that policy");
    if (!route->link && has_vpn_without_device(view->facts, index))
        return _("route: this VPN has no tunnel device, so no program can be sent through it or "
                 "round it; give it an XFRM or VTI interface");
    if (route->link && !route->dns->len && routing == PR_ROUTING_VPN && !policy->no_dns)
        return _("route: the VPN names no DNS server, so programs with route=vpn cannot look up "
                 "names; set dns to the address of one");
    if (route->link && !route->dns->len && routing == PR_ROUTING_DIRECT && route->table->len)
        return _("route: the local network names no DNS server, so programs with route=direct look "
                 "up names through the VPN; give the network's profile one");
    if (route->link && !pr_enforcer_closes_lookup_services(view->enforcer))
        return _("route: this kernel cannot keep a routed program from looking up names through "
                 "nscd or libnss-resolve; use Linux 6.7, or remove those two");
    return NULL;
}

static void
add_route(JsonObject *policy, PrRouting routing, const PrAppRoute *route)
{
    g_autofree char *dns =
        route->dns->len ? pr_addr_to_string(g_array_index(route->dns, PrPrefix, 0).addr) : NULL;
    JsonObject *object = json_object_new();

    pr_json_set_text(object, "route", pr_status_routing_word(routing));
    pr_status_set_device(object, "device4", pr_routing_some_public_address(TRUE), route->number,
                         PR_NO_UID);
    pr_status_set_device(object, "device6", pr_routing_some_public_address(FALSE), route->number,
                         PR_NO_UID);
    pr_json_set_text(object, "dns", dns);
    json_array_add_object_element(json_object_get_array_member(policy, "routes"), object);
}

void
pr_status_add_routes(const PrStatusView *view, guint index, JsonObject *policy)
{
    g_autoptr(GPtrArray) routes = pr_app_routes_list(view->facts);

    for (PrRouting routing = PR_ROUTING_VPN;
         index < view->facts->policies.len && routing <= PR_ROUTING_DIRECT; routing++) {
        const PrAppRoute *route = pr_app_routes_find(routes, index, routing);
        const char *problem =
            pr_policy_has_route(view->facts->policies.items[index].policy, routing)
                ? find_problem(view, index, routing, route)
                : NULL;

        if (route)
            add_route(policy, routing, route);
        if (problem)
            pr_json_say(json_object_get_array_member(policy, "problems"), "%s", problem);
    }
}
