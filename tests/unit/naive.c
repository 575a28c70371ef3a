/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "naive.h"

#include "policies.h"

#define TCP 6
#define UDP 17

gboolean
naive_contains(const PrPrefix *prefix, PrAddr addr)
{
    guint64 hi = prefix->addr.hi ^ addr.hi, lo = prefix->addr.lo ^ addr.lo;
    guint shared_bits = hi ? __builtin_clzll(hi) : lo ? 64 + __builtin_clzll(lo) : 128;

    return shared_bits >= prefix->length && pr_addr_is_ipv4(addr) == pr_addr_is_ipv4(prefix->addr);
}

static gboolean
listed(const Prefixes *prefixes, PrAddr addr)
{
    gboolean found = FALSE;

    for (guint i = 0; i < prefixes->count; i++)
        found |= naive_contains(&prefixes->items[i], addr);
    return found;
}

static gboolean
in(const char *text, PrAddr addr)
{
    PrPrefix prefix = prefix_of(text);

    return naive_contains(&prefix, addr);
}

static int
length_of(const PrPrefix *prefix)
{
    return prefix->length - (pr_addr_is_ipv4(prefix->addr) ? 96 : 0);
}

static const PrRoute *
best_route(const GArray *routes, guint32 table, PrAddr addr)
{
    const PrRoute *best = NULL;

    for (guint i = 0; i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);

        if (route->table == table && naive_contains(&route->prefix, addr) &&
            (!best || route->prefix.length > best->prefix.length ||
             (route->prefix.length == best->prefix.length && route->metric < best->metric)))
            best = route;
    }
    return best;
}

guint32
naive_route(const GArray *routes, const GArray *rules, PrAddr addr)
{
    for (guint i = 0; i < rules->len; i++) {
        const PrRule *rule = &g_array_index(rules, PrRule, i);
        const PrRoute *route = best_route(routes, rule->table, addr);

        if (!naive_contains(&rule->to, addr))
            continue;
        if (!rule->table)
            return 0;
        if (route && route->kind != PR_ROUTE_THROW && length_of(&route->prefix) > rule->suppress)
            return route->kind == PR_ROUTE_UNICAST && !rule->sometimes ? route->ifindex : 0;
    }
    return 0;
}

/* Only a catch-all route leads it into the tunnel, and it is neither private nor on the link. */
static gboolean
is_internet(const World *world, guint32 tunnel, PrAddr addr)
{
    static const char *const never[] = {"10.0.0.0/8",    "172.16.0.0/12", "192.168.0.0/16",
                                        "100.64.0.0/10", "fc00::/7",      "169.254.0.0/16",
                                        "224.0.0.0/3",   "fe80::/9",      "ff00::/8"};
    gboolean internet = FALSE;

    for (guint i = 0; i < world->routes->len; i++) {
        const PrRoute *route = &g_array_index(world->routes, PrRoute, i);

        if (route->ifindex != tunnel || route->kind != PR_ROUTE_UNICAST ||
            !naive_contains(&route->prefix, addr))
            continue;
        if (length_of(&route->prefix) > (pr_addr_is_ipv4(addr) ? 1 : 4))
            return FALSE;
        internet = TRUE;
    }
    for (guint i = 0; internet && i < G_N_ELEMENTS(never); i++)
        internet = !in(never[i], addr);
    return internet;
}

static gboolean
is_lookup(const PrPrefix *server, const PrFlow *flow)
{
    return naive_contains(server, flow->peer) && (flow->proto == TCP || flow->proto == UDP) &&
           (flow->port == 53 || flow->port == 853);
}

static gboolean
needed_to_get_online(const World *world, const PrFlow *flow)
{
    for (guint i = 0; i < world->routes->len; i++) {
        const PrRoute *route = &g_array_index(world->routes, PrRoute, i);

        if (route->kind == PR_ROUTE_LOCAL && route->prefix.length == 128 &&
            naive_contains(&route->prefix, flow->peer))
            return TRUE;
    }
    return in("127.0.0.0/8", flow->peer) || in("::/127", flow->peer) || in("0.0.0.0", flow->peer) ||
           (flow->proto == UDP && flow->port == 67 && flow->local_port == 68) ||
           is_lookup(&world->uplink_resolver, flow) || naive_contains(&world->server, flow->peer);
}

static guint64
guards_of(const World *world, guint vpn)
{
    guint64 policies = 0;

    for (guint i = 0; i < N_POLICIES; i++)
        policies |= (world->policies[i].vpns >> vpn & 1) << i;
    return policies;
}

static gboolean
names_address(const Grants *grants, PrAddr addr)
{
    gboolean found = FALSE;

    for (guint i = 0; i < grants->count; i++) {
        const Grant *grant = &grants->items[i];

        found |= !grant->vpn && naive_contains(&grant->prefix, addr) &&
                 length_of(&grant->prefix) > (pr_addr_is_ipv4(addr) ? 1 : 4);
    }
    return found;
}

/* By one of these policies, to anyone, and not by a catch-all. */
static gboolean
is_granted(const World *world, guint64 policies, PrAddr addr)
{
    gboolean found = FALSE;

    for (guint i = 0; i < N_POLICIES; i++) {
        const Policy *policy = &world->policies[i];
        gboolean named = names_address(&policy->everyone, addr) ||
                         names_address(&policy->kernel, addr) ||
                         names_address(&policy->forwarded, addr);

        for (guint j = 0; j < MOST; j++)
            named |= names_address(&policy->apps[j].allow, addr) ||
                     names_address(&policy->apps[j].accept, addr);
        found |= named && (policies >> i & 1);
    }
    return found;
}

/* The policies to which the peer is internal. */
static guint64
claim_on(const World *world, const Attempt *attempt)
{
    PrAddr peer = attempt->flow.peer;
    guint32 link = attempt->link;
    guint64 by_tunnel = 0, anywhere = 0;
    gboolean in_tunnel = FALSE;

    if (!attempt->kind && attempt->user == 0 && attempt->flow.proto == UDP &&
        attempt->flow.port == 67 && attempt->flow.local_port == 68)
        return 0;
    if (!link && !naive_contains(&world->server, peer))
        link = naive_route(world->routes, world->rules, peer);
    for (guint i = 0; i < N_VPNS; i++) {
        if (listed(&world->vpns[i].routes, peer))
            anywhere |= guards_of(world, i);
        if (link == FIRST_TUNNEL + i && !world->vpns[i].deviceless && guards_of(world, i)) {
            by_tunnel =
                is_internet(world, link, peer) && !is_granted(world, guards_of(world, i), peer)
                    ? 0
                    : guards_of(world, i);
            in_tunnel = by_tunnel || attempt->link;
        }
    }
    for (guint i = 0; i < N_POLICIES; i++)
        anywhere |= (guint64)listed(&world->policies[i].protect, peer) << i;
    if (anywhere && !in_tunnel && needed_to_get_online(world, &attempt->flow))
        return 0;
    return by_tunnel | anywhere;
}

static gboolean
opens(const Grant *grant, const PrFlow *flow, guint port)
{
    PrProto proto = flow->proto == TCP                      ? PR_PROTO_TCP
                    : flow->proto == UDP                    ? PR_PROTO_UDP
                    : flow->proto == 1 || flow->proto == 58 ? PR_PROTO_ICMP
                                                            : PR_PROTO_ANY;
    gboolean has_ports = proto == PR_PROTO_TCP || proto == PR_PROTO_UDP;
    gboolean open = !grant->n_ports;

    for (guint i = 0; has_ports && i < grant->n_ports; i++)
        open |= grant->ports[i].first <= port && port <= grant->ports[i].last;
    for (guint i = 0; i < grant->n_exceptions; i++)
        open &= !naive_contains(&grant->exceptions[i], flow->peer);
    return open && (grant->proto == PR_PROTO_ANY || grant->proto == proto) &&
           (grant->vpn || naive_contains(&grant->prefix, flow->peer));
}

static gboolean
granted(const Grants *grants, const PrFlow *flow, guint role)
{
    gboolean found = FALSE;

    for (guint i = 0; (flow->roles & role) && i < grants->count; i++)
        found |=
            opens(&grants->items[i], flow, role == PR_AS_CLIENT ? flow->port : flow->local_port);
    return found;
}

static gboolean
meets(guint list, guint id)
{
    return !list || (list >> id & 1);
}

static gboolean
is_app(const App *app, const Attempt *who)
{
    gboolean itself = meets(app->files, who->file) && !who->tainted && !who->file_changed;
    /* File 1 is every app's helper. */
    gboolean helper = (who->file == 1 || (app->files >> who->file & 1)) && !who->file_changed;
    gboolean lends =
        app->children == PR_CHILDREN_YES ||
        (app->children == PR_CHILDREN_TRUSTED && helper && who->chained && !who->chain_tainted);
    gboolean child = lends && meets(app->files, who->parent_file);

    return !app->faulty && (app->files || app->units || app->cgroups) &&
           (!app->files || itself || child) && meets(app->users, who->user) &&
           meets(app->units, who->unit) && meets(app->cgroups, who->cgroup);
}

static gboolean
policy_grants(const Policy *policy, const Attempt *attempt)
{
    const PrFlow *flow = &attempt->flow;

    if (attempt->kind)
        return granted(attempt->kind == PR_KIND_KERNEL ? &policy->kernel : &policy->forwarded, flow,
                       PR_AS_CLIENT);
    for (const App *app = policy->apps; app < policy->apps + MOST; app++) {
        if (is_app(app, attempt) &&
            (granted(&app->allow, flow, PR_AS_CLIENT) || granted(&app->accept, flow, PR_AS_SERVER)))
            return TRUE;
    }
    return granted(&policy->everyone, flow, PR_AS_CLIENT);
}

static gboolean
dns_grants(const World *world, guint vpn, guint64 claim, const Attempt *who)
{
    gboolean resolver = who->file == 0 && who->user == 0;

    for (guint i = 0; i < N_POLICIES; i++) {
        if ((guards_of(world, vpn) >> i & 1) && world->policies[i].no_dns)
            return FALSE;
    }
    return (claim & guards_of(world, vpn)) && (who->flow.roles & PR_AS_CLIENT) &&
           is_lookup(&world->vpns[vpn].dns, &who->flow) && who->kind != PR_KIND_KERNEL &&
           ((resolver && !who->kind) ||
            (who->flow.port == 53 && (who->kind == PR_KIND_FORWARDED || !world->local_resolver)));
}

PrDecision
naive_decide(const World *world, const Attempt *attempt)
{
    PrDecision decision = {.claim = claim_on(world, attempt)};
    gboolean allowed = !decision.claim, blocks = FALSE;

    for (guint i = 0; i < N_POLICIES; i++) {
        const Policy *policy = &world->policies[i];

        if (decision.claim >> i & 1) {
            allowed |= policy_grants(policy, attempt);
            blocks |= !policy->observe || listed(&policy->enforce, attempt->flow.peer);
        }
    }
    for (guint i = 0; i < N_VPNS; i++)
        allowed |= dns_grants(world, i, decision.claim, attempt);
    decision.verdict = allowed  ? PR_VERDICT_ALLOW
                       : blocks ? PR_VERDICT_DENY
                                : PR_VERDICT_WOULD_DENY;
    return decision;
}
