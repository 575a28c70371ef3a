/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The part of the compiler that answers “what is internal, and to which policies”. */
#include "pr-compile.h"

#include "pr-dns-rules.h"

/* Makes an address internal to a policy that grants nothing. A real policy has this bit only when
 * there are PR_MAX_POLICIES of them. */
#define NOBODY PR_BIT(PR_MAX_POLICIES - 1)

typedef struct {
    const PrFacts *facts;
    GArray *rows;
    GArray *links;    /* rows of that table, unsorted */
    GArray *carrier;  /* ranges: the link that the routing tables choose; NULL if not worked out */
    GArray *by_route; /* ranges of policies */
    GArray *any_link; /* ranges of policies */
    guint64 deviceless;
} Compiler;

/* The Internet, as far as a full tunnel carries it; or all of it, `if_full`. */
static GArray *
public_ranges(const PrNetworkFacts *network, guint32 ifindex, gboolean if_full)
{
    g_autoptr(GArray) internal = pr_prefixes_new();
    g_autoptr(GArray) catch_all = pr_prefixes_new();
    GArray *public;

    pr_routing_collect(network->routes, ifindex, internal, catch_all);
    if (if_full)
        pr_prefixes_add_everything(catch_all);
    public = pr_ranges_from_prefixes(catch_all, 1);
    if (catch_all->len) {
        pr_prefixes_add_private(internal);
        pr_prefixes_add_on_link(internal);
        pr_ranges_remove(&public, internal);
    }
    return public;
}

static guint64
claim_if(guint64 policies, guint64 internal, gconstpointer more)
{
    return internal ? policies | *(const guint64 *)more : policies;
}

static guint64
claim_unless(guint64 policies, guint64 public, gconstpointer more)
{
    return claim_if(policies, !public, more);
}

static guint64
only_if(guint64 policies, guint64 value, gconstpointer wanted)
{
    return value == *(const guint64 *)wanted ? policies : 0;
}

static guint64
all_others(guint64 policies, G_GNUC_UNUSED guint64 other, G_GNUC_UNUSED gconstpointer data)
{
    return ~policies;
}

/* A disputed tunnel may lead to the network of any policy that claims an address, so the grants of
 * one must not count where another claims it too. */
static guint64
close_if_disputed(guint64 claims, G_GNUC_UNUSED guint64 other, gconstpointer data)
{
    const PrPolicyList *policies = data;
    guint64 granting = 0, blocking = 0;

    for (guint i = 0; i < policies->len; i++) {
        const PrPolicy *policy = policies->items[i].policy;

        granting |= policy->disarmed ? 0 : claims & PR_BIT(i);
        blocking |= policy->observe && !policy->enforce->len ? 0 : claims & PR_BIT(i);
    }
    for (guint i = 0; i < policies->shared_guards->len; i++) {
        if (!(granting & ~g_array_index(policies->shared_guards, guint64, i)))
            return claims;
    }
    return blocking && (granting & (granting - 1)) ? NOBODY : claims;
}

static void
add_internal_through(GArray **claims, const PrPolicyList *policies, const PrTunnel *tunnel)
{
    for (guint i = 0; i < policies->len; i++) {
        g_autoptr(GArray) internal = tunnel->internal_to & PR_BIT(i)
                                         ? pr_facts_internal_through(&policies->items[i], tunnel)
                                         : NULL;

        if (internal)
            pr_ranges_add(claims, internal, PR_BIT(i));
    }
}

/* A public prefix that a policy grants is internal, or the grant would mean nothing. */
static void
add_granted(GArray **claims, const PrPolicyList *policies, guint64 guards)
{
    for (guint i = 0; i < policies->len; i++) {
        g_autoptr(GArray) granted =
            guards & PR_BIT(i) ? pr_facts_granted(policies->items[i].policy) : NULL;

        if (granted)
            pr_ranges_add(claims, granted, guards);
    }
}

static gboolean
has_any(const GArray *ranges)
{
    for (guint i = 0; i < ranges->len; i++) {
        if (g_array_index(ranges, PrRange, i).value)
            return TRUE;
    }
    return FALSE;
}

/* Ranges of the policies to which an address is internal if it enters this link. */
static GArray *
link_claims(const PrFacts *facts, guint32 ifindex, gboolean if_full)
{
    /* Without routes to go by, all of a guarded tunnel is internal. */
    g_autoptr(GArray) public = pr_facts_too_many_routes(&facts->network)
                                   ? pr_ranges_new()
                                   : public_ranges(&facts->network, ifindex, if_full);
    GArray *claims = pr_ranges_new();
    guint64 guards = 0;
    gboolean disputed = FALSE;

    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];

        if (!pr_links_contain(tunnel->links, ifindex))
            continue;
        guards |= tunnel->policies;
        disputed |= tunnel->unaccepted_server || tunnel->disputed;
        pr_ranges_add(&claims, tunnel->former, tunnel->policies);
        add_internal_through(&claims, &facts->policies, tunnel);
    }
    if (has_any(public))
        add_granted(&claims, &facts->policies, guards);
    pr_ranges_merge(&claims, public, claim_unless, &guards);
    if (disputed)
        pr_ranges_merge(&claims, public, close_if_disputed, &facts->policies);
    return claims;
}

GArray *
pr_compile_claims_if_full(const PrFacts *facts, guint32 ifindex)
{
    return link_claims(facts, ifindex, TRUE);
}

static gboolean
has_link(const GArray *links, guint32 ifindex)
{
    for (guint i = 0; i < links->len; i++) {
        if (g_array_index(links, PrRow, i).link.ifindex == ifindex)
            return TRUE;
    }
    return FALSE;
}

static void
add_tunnel_link(Compiler *compiler, guint32 ifindex)
{
    g_autoptr(GArray) claims = NULL;
    g_autoptr(GArray) public = NULL;

    if (has_link(compiler->links, ifindex))
        return;
    claims = link_claims(compiler->facts, ifindex, FALSE);
    public = g_array_copy(claims);
    pr_ranges_merge(&public, claims, all_others, NULL);
    pr_rows_add(compiler->links, link, 0, ifindex,
                pr_facts_link_policies(&compiler->facts->network, ifindex),
                pr_rows_write_ranges(compiler->rows, public, NULL));
    if (!compiler->carrier)
        return;
    pr_ranges_merge(&claims, compiler->carrier, only_if, &(guint64){ifindex});
    pr_ranges_unite(&compiler->by_route, claims);
}

static GArray *
ranges_of(GArray *entries)
{
    g_autoptr(GArray) copy = g_array_copy(entries);

    return pr_ranges_from_entries(copy);
}

static void
add_deviceless(Compiler *compiler, const PrTunnel *tunnel)
{
    g_autoptr(GArray) internal = ranges_of(tunnel->routes);
    g_autoptr(GArray) reach = ranges_of(tunnel->reach);
    g_autoptr(GArray) claims = pr_ranges_new();

    add_internal_through(&claims, &compiler->facts->policies, tunnel);
    add_granted(&claims, &compiler->facts->policies, tunnel->policies);
    pr_ranges_merge(&claims, reach, only_if, &(guint64){1});
    pr_ranges_merge(&claims, internal, claim_if, &tunnel->policies);
    if (tunnel->unaccepted_server || tunnel->disputed)
        pr_ranges_merge(&claims, internal, close_if_disputed, &compiler->facts->policies);
    pr_ranges_unite(&compiler->any_link, claims);
    compiler->deviceless |= tunnel->policies | (has_any(claims) ? tunnel->internal_to : 0);
}

static void
add_tunnel(Compiler *compiler, const PrTunnel *tunnel)
{
    for (guint i = 0; i < tunnel->links->len; i++)
        add_tunnel_link(compiler, g_array_index(tunnel->links, guint32, i));
    if (tunnel->routes->len || tunnel->reach->len)
        add_deviceless(compiler, tunnel);
}

static guint64
write_links(Compiler *compiler)
{
    const PrFacts *facts = compiler->facts;

    for (guint i = 0; i < facts->network.tunnels->len; i++)
        add_tunnel(compiler, facts->network.tunnels->pdata[i]);
    for (guint i = 0; i < facts->network.plain_links->len; i++) {
        guint32 ifindex = g_array_index(facts->network.plain_links, guint32, i);

        if (!pr_facts_link_policies(&facts->network, ifindex))
            pr_rows_add(compiler->links, link, 0, ifindex, 0, 0);
    }
    return pr_rows_write_sorted(compiler->rows, compiler->links);
}

static guint64
write_enforced(GArray *rows, const PrPolicyList *policies)
{
    g_autoptr(GArray) enforced = pr_ranges_new();
    g_autoptr(GArray) everything = pr_prefixes_new();

    pr_prefixes_add_everything(everything);
    for (guint i = 0; i < policies->len; i++) {
        const PrPolicy *policy = policies->items[i].policy;

        pr_ranges_add(&enforced, policy->observe ? policy->enforce : everything, PR_BIT(i));
    }
    if (policies->len < PR_MAX_POLICIES)
        pr_ranges_add(&enforced, everything, NOBODY);
    return pr_rows_write_ranges(rows, enforced, NULL);
}

static guint64
write_spared(GArray *rows, const PrFacts *facts)
{
    g_autoptr(GPtrArray) grants = pr_grants_new();
    g_autoptr(GArray) hosts = pr_app_routes_own_addresses(&facts->network);

    pr_prefixes_append(hosts, facts->network.servers);
    for (guint i = 0; i < hosts->len; i++)
        g_ptr_array_add(grants, pr_grant_new(&g_array_index(hosts, PrPrefix, i), PR_PROTO_ANY));
    pr_grants_add_dns(grants, facts->dns.resolvers);
    return pr_rows_write_grants(rows, grants);
}

static guint64
write_held(GArray *rows, const PrNetworkFacts *network)
{
    g_autoptr(GArray) prefixes = g_array_copy(network->last_known);
    g_autoptr(GArray) held = NULL;

    pr_prefixes_add_private(prefixes);
    pr_prefixes_add_on_link(prefixes);
    held = pr_ranges_from_prefixes(prefixes, 1);
    return pr_rows_write_ranges(rows, held, NULL);
}

static guint64
write_policies(GArray *rows, const PrPolicyList *policies)
{
    guint32 first = rows->len;

    for (guint i = 0; i < policies->len; i++)
        pr_rows_add(rows, policy, 0, PR_BIT(i), pr_name_token(policies->items[i].uuid, NULL),
                    policies->items[i].policy->serial & PR_SERIAL_MASK, 0);
    return pr_rows_since(rows, first);
}

static void
write_dns_rules(GArray *rows, const PrFacts *facts)
{
    g_autoptr(GArray) dns_rules = g_array_copy(facts->dns.rules);

    for (guint i = 0; i < facts->policies.len; i++)
        pr_dns_rules_add_names(dns_rules, facts->dns.secret, facts->policies.items[i].policy->hosts,
                               facts->policies.items[i].scope, PR_BIT(i));
    pr_dns_rules_write(rows, dns_rules, facts->dns.secret);
}

static guint64
network_flags(const Compiler *compiler)
{
    const PrFacts *facts = compiler->facts;
    guint64 flags = compiler->deviceless ? PR_HAS_ANY_LINK : 0;

    for (guint i = 0; i < facts->policies.len; i++) {
        const PrPolicy *policy = facts->policies.items[i].policy;

        if (pr_policy_guards_tunnels(policy) && (!policy->observe || policy->enforce->len))
            flags |= PR_HAS_GUARDS | (policy->interfaces->len ? PR_HAS_OVERLAYS : 0);
        flags |= policy->protect->len ? PR_HAS_ANY_LINK : 0;
    }
    return flags;
}

/* With about the room that they will need, since growing would copy them over and over. */
static GArray *
rows_for(const PrFacts *facts)
{
    guint room = 4 * MIN(facts->network.routes->len, PR_MAX_ROUTES);

    for (guint i = 0; i < facts->identities->len; i++)
        room += 4 * ((PrIdentity *)facts->identities->pdata[i])->app->allow->len;
    return g_array_set_size(g_array_sized_new(FALSE, TRUE, sizeof(PrRow), room), PR_HEADER_ROWS);
}

GArray *
pr_compile(const PrFacts *facts)
{
    GArray *rows = rows_for(facts);
    Compiler compiler = {facts, rows, pr_rows_new(), NULL, pr_ranges_new(), pr_ranges_new(), 0};
    g_autoptr(GPtrArray) routes = pr_app_routes_list(facts);
    struct pr_network_row network = {0};
    struct pr_access_row access = {0};
    struct pr_policies_row all = {0};

    /* First, so that no grant in the rows ends before it. */
    network.until = pr_rows_time(pr_facts_next_end(facts));
    if (facts->network.tunnels->len && !pr_facts_too_many_routes(&facts->network))
        compiler.carrier = pr_routing_resolve(facts->network.routes, facts->network.rules);
    for (guint i = 0; i < facts->policies.len; i++)
        pr_ranges_add(&compiler.any_link, facts->policies.items[i].policy->protect, PR_BIT(i));

    network.links = write_links(&compiler);
    /* A VPN's routes can come a moment before the exception for its own server. */
    pr_ranges_remove(&compiler.by_route, facts->network.servers);
    network.internal_prefixes = pr_rows_write_ranges(rows, compiler.by_route, compiler.any_link);
    network.flags = network_flags(&compiler);
    access.match_keys = pr_compile_apps(rows, facts, routes);
    access.enforced = write_enforced(rows, &facts->policies);
    access.spared =
        (network.flags & PR_HAS_ANY_LINK) || routes->len ? write_spared(rows, facts) : 0;
    access.held = write_held(rows, &facts->network);
    all.table = write_policies(rows, &facts->policies);
    all.deviceless = compiler.deviceless;
    all.tagging = pr_facts_tagging(&facts->policies);
    write_dns_rules(rows, facts);
    pr_compile_routes(rows, facts, routes);
    pr_rows_write_header(rows, &network, &access, &all);

    g_array_unref(compiler.links);
    g_clear_pointer(&compiler.carrier, g_array_unref);
    g_array_unref(compiler.by_route);
    g_array_unref(compiler.any_link);
    return rows;
}
