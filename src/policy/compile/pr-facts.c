/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-facts.h"

#include "base/pr-text.h"
#include "pr-rows.h"

static void
identity_free(gpointer data)
{
    PrIdentity *identity = data;

    g_array_unref(identity->files);
    g_array_unref(identity->uids);
    g_array_unref(identity->units);
    g_array_unref(identity->cgroups);
    g_array_unref(identity->helpers);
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

PrFacts *
pr_facts_new(void)
{
    PrFacts *facts = g_new0(PrFacts, 1);

    facts->policies = g_ptr_array_new_with_free_func((GDestroyNotify)pr_policy_unref);
    facts->uuids = g_ptr_array_new_with_free_func(g_free);
    facts->dns_rules = pr_rows_new();
    facts->shared_guards = g_array_new(FALSE, FALSE, sizeof(guint64));
    facts->identities = g_ptr_array_new_with_free_func(identity_free);
    facts->tunnels = g_ptr_array_new_with_free_func(tunnel_free);
    facts->plain_links = g_array_new(FALSE, FALSE, sizeof(guint32));
    facts->routes = pr_routes_new();
    facts->rules = pr_rules_new();
    facts->last_known = pr_prefixes_new();
    facts->resolvers = pr_prefixes_new();
    facts->servers = pr_prefixes_new();
    facts->resolver_files = g_array_new(FALSE, FALSE, sizeof(PrFileId));
    return facts;
}

void
pr_facts_free(PrFacts *facts)
{
    GPtrArray *lists[] = {facts->identities, facts->policies, facts->uuids, facts->tunnels};
    GArray *arrays[] = {facts->plain_links,    facts->routes,        facts->rules,
                        facts->last_known,     facts->resolvers,     facts->servers,
                        facts->resolver_files, facts->shared_guards, facts->dns_rules};

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        g_ptr_array_unref(lists[i]);
    for (guint i = 0; i < G_N_ELEMENTS(arrays); i++)
        g_array_unref(arrays[i]);
    for (guint i = 0; i < PR_MAX_POLICIES; i++) {
        pr_facts_set_hosts(facts, i, NULL);
        g_free(facts->scopes[i]);
        g_clear_pointer(&facts->known[i], g_array_unref);
        g_clear_pointer(&facts->carried[i], g_array_unref);
    }
    g_free(facts);
}

guint
pr_facts_add_policy(PrFacts *facts, PrPolicy *policy, const char *uuid)
{
    g_assert(facts->policies->len < PR_MAX_POLICIES);
    g_ptr_array_add(facts->policies, pr_policy_ref(policy));
    g_ptr_array_add(facts->uuids, g_strdup(uuid));
    return facts->policies->len - 1;
}

void
pr_facts_set_hosts(PrFacts *facts, guint policy, GHashTable *hosts)
{
    g_clear_pointer(&facts->hosts[policy], g_hash_table_unref);
    facts->hosts[policy] = hosts;
}

PrIdentity *
pr_facts_add_identity(PrFacts *facts, guint policy, const PrApp *app)
{
    PrIdentity *identity = g_new(PrIdentity, 1);

    *identity = (PrIdentity){policy,
                             app,
                             g_array_new(FALSE, FALSE, sizeof(PrFileId)),
                             pr_intervals_new(),
                             g_array_new(FALSE, FALSE, sizeof(guint64)),
                             g_array_new(FALSE, FALSE, sizeof(guint64)),
                             g_array_new(FALSE, FALSE, sizeof(guint64))};
    g_ptr_array_add(facts->identities, identity);
    return identity;
}

PrTunnel *
pr_facts_add_tunnel(PrFacts *facts, guint64 policies)
{
    PrTunnel *tunnel = g_new(PrTunnel, 1);

    *tunnel = (PrTunnel){policies,          .links = g_array_new(FALSE, FALSE, sizeof(guint32)),
                         pr_entries_new(),  pr_entries_new(),
                         pr_prefixes_new(), pr_prefixes_new()};
    g_ptr_array_add(facts->tunnels, tunnel);
    return tunnel;
}

const char *
pr_facts_scope(const PrFacts *facts, guint policy)
{
    return facts->scopes[policy] ? facts->scopes[policy] : facts->uuids->pdata[policy];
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
pr_facts_granted(const PrFacts *facts, guint index)
{
    const PrPolicy *policy = facts->policies->pdata[index];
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
pr_facts_kept(const PrFacts *facts, const PrTunnel *tunnel, guint index)
{
    const GArray *carried = tunnel->unaccepted_server ? facts->carried[index] : facts->known[index];
    GArray *kept = pr_facts_granted(facts, index);

    pr_prefixes_append(kept, ((PrPolicy *)facts->policies->pdata[index])->dns);
    if (carried)
        pr_prefixes_append(kept, carried);
    return kept;
}

GArray *
pr_facts_dns(const PrFacts *facts, guint64 policies, const GArray *own)
{
    GArray *servers = NULL;

    for (guint i = 0; i < facts->policies->len; i++) {
        GArray *listed = ((PrPolicy *)facts->policies->pdata[i])->dns;

        if (!(policies & PR_BIT(i)) || !listed->len)
            continue;
        if (servers)
            pr_prefixes_filter(servers, listed, TRUE);
        else
            servers = g_array_copy(listed);
    }
    return servers ? servers : g_array_copy((GArray *)own);
}

guint64
pr_facts_link_policies(const PrFacts *facts, guint32 ifindex)
{
    guint64 policies = 0;

    for (guint i = 0; i < facts->tunnels->len; i++) {
        const PrTunnel *tunnel = facts->tunnels->pdata[i];

        for (guint j = 0; j < tunnel->links->len; j++) {
            if (g_array_index(tunnel->links, guint32, j) == ifindex)
                policies |= tunnel->policies | tunnel->internal_to;
        }
    }
    return policies;
}

guint64
pr_facts_tagging(const PrFacts *facts)
{
    guint64 policies = 0;

    for (guint i = 0; i < facts->policies->len; i++)
        policies |= (guint64)((PrPolicy *)facts->policies->pdata[i])->tag << i;
    return policies;
}

gboolean
pr_facts_too_many_routes(const PrFacts *facts)
{
    guint count = 0;

    for (guint i = 0; facts->routes->len > PR_MAX_ROUTES && i < facts->routes->len; i++) {
        const PrRoute *route = &g_array_index(facts->routes, PrRoute, i);

        count += route->kind == PR_ROUTE_UNICAST && pr_facts_link_policies(facts, route->ifindex);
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

    for (guint i = 0; i < facts->policies->len; i++) {
        const PrPolicy *policy = facts->policies->pdata[i];

        find_next_end(policy->everyone, &next);
        find_next_end(policy->kernel, &next);
        find_next_end(policy->forwarded, &next);
    }
    for (guint i = 0; i < facts->identities->len; i++) {
        const PrApp *app = ((const PrIdentity *)facts->identities->pdata[i])->app;

        find_next_end(app->allow, &next);
        find_next_end(app->accept, &next);
    }
    return next;
}
