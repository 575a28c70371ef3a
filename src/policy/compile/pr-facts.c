/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-facts.h"

#include "base/pr-text.h"
#include "pr-rows.h"

static void
identity_free(gpointer data)
{
    PrIdentity *identity = data;

    g_ptr_array_unref(identity->file_sets);
    g_array_unref(identity->uids);
    g_array_unref(identity->units);
    g_array_unref(identity->cgroups);
    g_array_unref(identity->helpers);
    g_array_unref(identity->route_keys);
    g_free(identity);
}

static void
tunnel_free(gpointer data)
{
    PrTunnel *tunnel = data;

    g_array_unref(tunnel->links);
    g_array_unref(tunnel->routes);
    g_array_unref(tunnel->reach);
    g_array_unref(tunnel->former);
    g_array_unref(tunnel->dns);
    g_free(tunnel->uuid);
    g_free(tunnel);
}

static void
policy_clear(PrPolicyFacts *item)
{
    pr_policy_unref(item->policy);
    g_free(item->uuid);
    g_free(item->scope);
    g_clear_pointer(&item->hosts, g_hash_table_unref);
    g_array_unref(item->carried);
    g_array_unref(item->may_carry);
}

PrFacts *
pr_facts_new(void)
{
    PrFacts *facts = g_new0(PrFacts, 1);

    facts->policies.shared_guards = g_array_new(FALSE, FALSE, sizeof(guint64));
    facts->identities = g_ptr_array_new_with_free_func(identity_free);
    facts->network.tunnels = g_ptr_array_new_with_free_func(tunnel_free);
    facts->network.plain_links = g_array_new(FALSE, FALSE, sizeof(guint32));
    facts->network.other_vpns = g_array_new(FALSE, FALSE, sizeof(guint32));
    facts->network.routes = pr_routes_new();
    facts->network.rules = pr_rules_new();
    facts->network.last_known = pr_prefixes_new();
    facts->network.servers = pr_prefixes_new();
    facts->dns.rules = pr_rows_new();
    facts->dns.resolvers = pr_prefixes_new();
    return facts;
}

void
pr_facts_free(PrFacts *facts)
{
    g_ptr_array_unref(facts->identities);
    for (guint i = 0; i < facts->policies.len; i++)
        policy_clear(&facts->policies.items[i]);
    g_array_unref(facts->policies.shared_guards);
    g_ptr_array_unref(facts->network.tunnels);
    g_array_unref(facts->network.plain_links);
    g_array_unref(facts->network.other_vpns);
    g_array_unref(facts->network.routes);
    g_array_unref(facts->network.rules);
    g_array_unref(facts->network.last_known);
    g_array_unref(facts->network.servers);
    g_array_unref(facts->dns.rules);
    g_array_unref(facts->dns.resolvers);
    g_free(facts);
}

guint
pr_facts_add_policy(PrPolicyList *policies, PrPolicy *policy, const char *uuid)
{
    g_assert(policies->len < PR_MAX_POLICIES);
    policies->items[policies->len] =
        (PrPolicyFacts){pr_policy_ref(policy), g_strdup(uuid),   g_strdup(uuid), NULL,
                        pr_prefixes_new(),     pr_prefixes_new()};
    return policies->len++;
}

PrIdentity *
pr_facts_add_identity(PrFacts *facts, guint policy, const PrApp *app)
{
    PrIdentity *identity = g_new(PrIdentity, 1);

    *identity = (PrIdentity){policy,
                             app,
                             pr_name_token(facts->policies.items[policy].uuid, app),
                             g_array_new(FALSE, FALSE, sizeof(PrFileId)),
                             pr_intervals_new(),
                             g_array_new(FALSE, FALSE, sizeof(guint64)),
                             g_array_new(FALSE, FALSE, sizeof(guint64)),
                             g_array_new(FALSE, FALSE, sizeof(guint64)),
                             0,
                             g_array_new(FALSE, FALSE, sizeof(PrRouteKey)),
                             g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref)};
    g_ptr_array_add(identity->file_sets, identity->files);
    g_ptr_array_add(facts->identities, identity);
    return identity;
}

PrTunnel *
pr_facts_add_tunnel(PrNetworkFacts *network, guint64 policies)
{
    PrTunnel *tunnel = g_new(PrTunnel, 1);

    *tunnel = (PrTunnel){policies,          .links = g_array_new(FALSE, FALSE, sizeof(guint32)),
                         pr_entries_new(),  pr_entries_new(),
                         pr_prefixes_new(), pr_prefixes_new()};
    g_ptr_array_add(network->tunnels, tunnel);
    return tunnel;
}

const PrPolicyFacts *
pr_facts_find_policy(const PrPolicyList *policies, const char *uuid)
{
    for (guint i = 0; i < policies->len; i++) {
        if (g_str_equal(policies->items[i].uuid, uuid))
            return &policies->items[i];
    }
    return NULL;
}

static void
add_granted(GArray *prefixes, const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        /* A catch-all means “all that is internal”, and a name may share its addresses with half
         * of the Internet. */
        if (!grant->whole_vpn && !grant->host && !pr_prefix_is_catch_all(&grant->prefix))
            g_array_append_val(prefixes, grant->prefix);
    }
}

GArray *
pr_facts_granted(const PrPolicy *policy)
{
    GArray *granted = pr_prefixes_new();

    add_granted(granted, policy->everyone);
    add_granted(granted, policy->kernel);
    add_granted(granted, policy->forwarded);
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        add_granted(granted, app->allow);
        add_granted(granted, app->accept);
    }
    return granted;
}

GArray *
pr_facts_internal_through(const PrPolicyFacts *policy, const PrTunnel *tunnel)
{
    GArray *internal = pr_facts_granted(policy->policy);

    pr_prefixes_append(internal, policy->policy->dns);
    pr_prefixes_append(internal, tunnel->unaccepted_server ? policy->may_carry : policy->carried);
    return internal;
}

GArray *
pr_facts_dns(const PrPolicyList *policies, guint64 guards, const GArray *own)
{
    GArray *servers = NULL;

    for (guint i = 0; i < policies->len; i++) {
        GArray *listed = policies->items[i].policy->dns;

        if (!(guards & PR_BIT(i)) || !listed->len)
            continue;
        if (servers)
            pr_prefixes_filter(servers, listed, TRUE);
        else
            servers = g_array_copy(listed);
    }
    return servers ? servers : g_array_copy((GArray *)own);
}

gboolean
pr_links_contain(const GArray *links, guint32 ifindex)
{
    for (guint i = 0; i < links->len; i++) {
        if (g_array_index(links, guint32, i) == ifindex)
            return TRUE;
    }
    return FALSE;
}

guint64
pr_facts_link_policies(const PrNetworkFacts *network, guint32 ifindex)
{
    guint64 policies = 0;

    for (guint i = 0; i < network->tunnels->len; i++) {
        const PrTunnel *tunnel = network->tunnels->pdata[i];

        if (pr_links_contain(tunnel->links, ifindex))
            policies |= tunnel->policies | tunnel->internal_to;
    }
    return policies;
}

guint64
pr_facts_tagging(const PrPolicyList *policies)
{
    guint64 tagging = 0;

    for (guint i = 0; i < policies->len; i++)
        tagging |= (guint64)policies->items[i].policy->tag << i;
    return tagging;
}

gboolean
pr_facts_too_many_routes(const PrNetworkFacts *network)
{
    guint count = 0;

    for (guint i = 0; network->routes->len > PR_MAX_ROUTES && i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        count += route->kind == PR_ROUTE_UNICAST && pr_facts_link_policies(network, route->ifindex);
    }
    return count > PR_MAX_ROUTES;
}

guint32
pr_name_token(const char *policy_uuid, const PrApp *app)
{
    return (guint32)pr_text_token(policy_uuid, app ? app->name : "");
}

static void
find_next_end(const GPtrArray *grants, gint64 *next)
{
    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        if (grant->until && !pr_grant_has_ended(grant) && (!*next || grant->until < *next))
            *next = grant->until;
    }
}

gint64
pr_facts_next_end(const PrFacts *facts)
{
    gint64 next = 0;

    for (guint i = 0; i < facts->policies.len; i++) {
        const PrPolicy *policy = facts->policies.items[i].policy;

        find_next_end(policy->everyone, &next);
        find_next_end(policy->kernel, &next);
        find_next_end(policy->forwarded, &next);
    }
    for (guint i = 0; i < facts->identities->len; i++) {
        const PrIdentity *identity = facts->identities->pdata[i];

        find_next_end(identity->app->allow, &next);
        find_next_end(identity->app->accept, &next);
        if (identity->until && (!next || identity->until < next))
            next = identity->until;
    }
    return next;
}

gboolean
pr_facts_dns_is_local(const PrNetworkFacts *network, const PrTunnel *tunnel, PrAddr server)
{
    for (guint i = 0; i < tunnel->links->len; i++) {
        if (pr_routing_is_own(network->routes, g_array_index(tunnel->links, guint32, i), server))
            return TRUE;
    }
    return pr_addr_is_loopback(server);
}
