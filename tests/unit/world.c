/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "world.h"

#include "harness.h"
#include "policies.h"

static const guint ports[] = {1, 22, 23, 53, 853, 65535};

PrPrefix
random_prefix(void)
{
    static const char *const texts[] = {
        "0.0.0.0/0",     "0.0.0.0/1",   "128.0.0.0/1",     "10.0.0.0/8",    "10.0.0.0/16",
        "10.0.0.0/24",   "10.0.1.0/24", "10.0.0.0/31",     "10.0.0.2",      "10.255.255.255",
        "100.64.0.0/10", "127.0.0.0/8", "198.51.100.0/24", "198.51.100.9",  "::/0",
        "2000::/3",      "fc00::/7",    "fd10::/48",       "fd10::/64",     "fd10::/65",
        "fd10::1",       "fd10::a/127", "2001:db8::/32",   "::fffe:0:0/95", "fd10:0:0:1::/64"};
    static PrPrefix prefixes[G_N_ELEMENTS(texts)];

    for (guint i = prefixes[0].length ? G_N_ELEMENTS(texts) : 0; i < G_N_ELEMENTS(texts); i++)
        prefixes[i] = prefix_of(texts[i]);
    return pick(prefixes);
}

/* On an edge of a prefix, or just outside it. */
PrAddr
random_address(void)
{
    PrPrefix prefix = random_prefix();
    gboolean low = one_in(2);
    PrAddr addr = low ? prefix.addr : pr_prefix_last(&prefix);

    if (one_in(3)) {
        addr.hi += low ? -(addr.lo == 0) : addr.lo == G_MAXUINT64;
        addr.lo += low ? -1 : 1;
    }
    return addr;
}

static PrPrefix
random_host(void)
{
    return (PrPrefix){random_address(), 128};
}

static Prefixes
random_prefixes(guint limit)
{
    Prefixes prefixes = {.count = below(limit + 1)};

    for (guint i = 0; i < prefixes.count; i++)
        prefixes.items[i] = random_prefix();
    return prefixes;
}

static void
add_random_exceptions(Grant *grant)
{
    for (guint tries = one_in(2) ? MOST : 0; tries; tries--) {
        PrPrefix prefix = random_prefix();

        if (grant->vpn ? one_in(2)
                       : pr_prefix_contains(&grant->prefix, &prefix) &&
                             prefix.length > grant->prefix.length)
            grant->exceptions[grant->n_exceptions++] = prefix;
    }
}

static Grants
random_grants(guint limit)
{
    Grants grants = {.count = below(limit + 1)};

    for (Grant *grant = grants.items; grant < grants.items + grants.count; grant++) {
        grant->vpn = one_in(4);
        grant->prefix = random_prefix();
        grant->proto = below(4);
        grant->n_ports = grant->proto == PR_PROTO_ICMP ? 0 : below(3);
        for (guint i = 0; i < grant->n_ports; i++) {
            guint a = pick(ports), b = one_in(2) ? a : pick(ports);

            grant->ports[i] = (PrInterval){MIN(a, b), MAX(a, b)};
        }
        add_random_exceptions(grant);
    }
    return grants;
}

static guint
random_ids(guint rarity)
{
    return one_in(rarity) ? below(1 << N_IDS) : 0;
}

static void
fill_policy(Policy *policy)
{
    policy->vpns = below(1 << N_VPNS);
    policy->observe = one_in(2);
    policy->no_dns = one_in(4);
    policy->protect = random_prefixes(2);
    policy->enforce = random_prefixes(2);
    policy->everyone = random_grants(1);
    policy->kernel = random_grants(2);
    policy->forwarded = random_grants(2);
    for (App *app = policy->apps; app < policy->apps + MOST; app++) {
        app->files = one_in(3) ? 0 : random_ids(1);
        app->users = random_ids(3);
        app->units = random_ids(3);
        app->cgroups = random_ids(3);
        app->children = below(3);
        app->faulty = one_in(8);
        app->allow = random_grants(MOST);
        app->accept = random_grants(MOST);
    }
}

void
random_routing(GArray *routes, GArray *rules)
{
    for (guint count = 4 + below(16); count; count--) {
        PrRoute route = {.prefix = random_prefix()};

        route.table = one_in(4) ? 2 : 1;
        route.metric = below(3) * 100 + count;
        route.ifindex = UPLINK + below(1 + N_VPNS);
        route.kind = one_in(5) ? PR_ROUTE_LOCAL + below(3) : PR_ROUTE_UNICAST;
        g_array_append_val(routes, route);
    }
    for (guint count = below(4); count; count--) {
        PrRule rule = {.to = random_prefix()};

        rule.table = below(3);
        rule.suppress = one_in(3) ? (int)below(2) * 16 : -1;
        rule.sometimes = one_in(5);
        g_array_append_val(rules, rule);
    }
    g_array_append_vals(rules, &(PrRule){prefix_of("0.0.0.0/0"), 1, -1, FALSE}, 1);
    g_array_append_vals(rules, &(PrRule){prefix_of("::/0"), 1, -1, FALSE}, 1);
}

static guint16
random_port(void)
{
    guint port = pick(ports);

    port += one_in(4) ? below(3) - 1 : 0;
    return CLAMP(port, 1, 65535);
}

Attempt
random_attempt(const World *world)
{
    static const guint8 protos[] = {6, 6, 6, 17, 17, 17, 1, 58, 47};
    Attempt attempt = {.kind = one_in(5) ? PR_KIND_KERNEL + below(2) : PR_KIND_NONE};
    guint *ids[] = {&attempt.file, &attempt.parent_file, &attempt.user, &attempt.unit,
                    &attempt.cgroup};

    for (guint i = 0; i < G_N_ELEMENTS(ids); i++)
        *ids[i] = attempt.kind ? N_IDS : below(N_IDS + 1);
    attempt.tainted = !attempt.kind && one_in(10);
    attempt.chained = one_in(2);
    attempt.chain_tainted = one_in(10);
    attempt.file_changed = one_in(10);
    attempt.link = one_in(2) ? 0 : UPLINK + below(STRANGE_LINK);
    attempt.flow.peer = random_address();
    attempt.flow.proto = pick(protos);
    attempt.flow.roles = one_in(2) ? PR_AS_CLIENT : 1 + below(3);
    attempt.flow.port = one_in(30) ? 67 : random_port();
    attempt.flow.local_port = attempt.flow.port == 67 ? 68 : random_port();
    if (one_in(8)) {
        attempt.flow.peer = (one_in(4) ? world->uplink_resolver : pick(world->vpns).dns).addr;
        attempt.flow.port = one_in(2) ? 53 : 853;
    }
    return attempt;
}

World *
world_new(void)
{
    World *world = g_new0(World, 1);

    for (guint i = 0; i < N_POLICIES; i++)
        fill_policy(&world->policies[i]);
    for (Vpn *vpn = world->vpns; vpn < world->vpns + N_VPNS; vpn++) {
        vpn->deviceless = one_in(6);
        vpn->routes = random_prefixes(vpn->deviceless ? MOST : 0);
        vpn->dns = random_host();
    }
    world->routes = pr_routes_new();
    world->rules = pr_rules_new();
    random_routing(world->routes, world->rules);
    world->server = random_host();
    world->uplink_resolver = random_host();
    world->local_resolver = one_in(2);
    return world;
}

void
world_free(World *world)
{
    g_array_unref(world->routes);
    g_array_unref(world->rules);
    g_free(world);
}
