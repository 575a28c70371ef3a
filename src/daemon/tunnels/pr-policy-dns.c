/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-policy-dns.h"

#include "policy/compile/pr-dns-rules.h"
#include "pr-vpn-prefixes.h"

#define SAVED_TYPE "a{s" PR_HOSTS_VARIANT "}"

struct PrPolicyDns {
    PrDnsCache *dns_cache;
    GHashTable *by_policy; /* PrDnsRefresh, by UUID */
    gboolean in_use;
    guint64 seen; /* policies */
    void (*changed)(gpointer data);
    gpointer data;
};

PrPolicyDns *
pr_policy_dns_new(void (*changed)(gpointer data), gpointer data)
{
    PrPolicyDns *all = g_new(PrPolicyDns, 1);

    *all = (PrPolicyDns){
        pr_dns_cache_new(TRUE),
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)pr_dns_refresh_free),
        .changed = changed, .data = data};
    return all;
}

void
pr_policy_dns_free(PrPolicyDns *all)
{
    g_hash_table_unref(all->by_policy);
    pr_dns_cache_free(all->dns_cache);
    g_free(all);
}

PrDnsCache *
pr_policy_dns_cache(const PrPolicyDns *all)
{
    return all->dns_cache;
}

void
pr_policy_dns_use(PrPolicyDns *all, PrEnforcer *enforcer)
{
    /* Other maps have none of the addresses. What was loaded before the first is for that. */
    if (pr_dns_cache_use(all->dns_cache, enforcer) && all->in_use)
        g_hash_table_remove_all(all->by_policy);
    all->in_use = enforcer != NULL;
}

gboolean
pr_policy_dns_are_seen(const PrPolicyDns *all, guint policy)
{
    return all->seen >> policy & 1;
}

const PrDnsRefresh *
pr_policy_dns_of(const PrPolicyDns *all, const char *uuid)
{
    return g_hash_table_lookup(all->by_policy, uuid);
}

static PrDnsRefresh *
hosts_of(PrPolicyDns *all, const char *uuid)
{
    if (!g_hash_table_contains(all->by_policy, uuid))
        g_hash_table_insert(all->by_policy, g_strdup(uuid),
                            pr_dns_refresh_new(all->dns_cache, all->changed, all->data));
    return g_hash_table_lookup(all->by_policy, uuid);
}

static gboolean
is_unneeded(gpointer uuid, G_GNUC_UNUSED gpointer hosts, gpointer data)
{
    const PrFacts *facts = data;
    guint index;

    return !g_ptr_array_find_with_equal_func(facts->uuids, uuid, g_str_equal, &index) ||
           !((PrPolicy *)facts->policies->pdata[index])->hosts->len;
}

/* A stranger may lie, so it is asked only while its answers can lead nowhere but into itself.
 * Returns its link, or 0. */
static guint32
find_lone_unaccepted(const PrFacts *facts, guint index)
{
    guint32 link = 0;

    for (guint i = 0; i < facts->tunnels->len; i++) {
        const PrTunnel *tunnel = facts->tunnels->pdata[i];
        guint32 own = tunnel->links->len ? g_array_index(tunnel->links, guint32, 0) : G_MAXUINT32;

        if (!((tunnel->policies | tunnel->internal_to) & PR_BIT(index)))
            continue;
        if (!tunnel->unaccepted_server || (link && (link != own || link == G_MAXUINT32)))
            return 0;
        link = own;
    }
    return ((PrPolicy *)facts->policies->pdata[index])->protect->len ? 0 : link;
}

static void
add_servers(PrPolicyDns *all, PrFacts *facts, guint index, const PrTunnel *tunnel, GArray *servers,
            GArray *links)
{
    g_autoptr(GArray) dns = pr_facts_dns(facts, tunnel->policies | PR_BIT(index), tunnel->dns);
    g_autoptr(GArray) internal = pr_tunnel_internal_prefixes(facts, tunnel);

    for (guint i = 0; dns->len && i < tunnel->links->len; i++) {
        pr_dns_rules_add_servers(facts->dns_rules, facts->secret,
                                 g_array_index(tunnel->links, guint32, i), dns, PR_BIT(index));
        all->seen |= PR_BIT(index);
    }
    if (tunnel->internal_to && facts->carried[index])
        pr_prefixes_append(internal, facts->carried[index]);
    for (guint i = 0; i < dns->len; i++) {
        const PrPrefix *server = &g_array_index(dns, PrPrefix, i);
        guint32 link = tunnel->links->len && pr_prefixes_contain(internal, server)
                           ? g_array_index(tunnel->links, guint32, 0)
                           : 0;
        guint known = 0;

        while (known < servers->len &&
               pr_prefix_compare(&g_array_index(servers, PrPrefix, known), server))
            known++;
        if (known == servers->len) {
            g_array_append_val(servers, *server);
            g_array_append_val(links, link);
        } else if (link) {
            /* The later tunnel, since the one before a reconnect takes a moment to go. */
            g_array_index(links, guint32, known) = link;
        }
    }
}

static void
follow_policy(PrPolicyDns *all, PrFacts *facts, guint index)
{
    const GPtrArray *names = ((PrPolicy *)facts->policies->pdata[index])->hosts;
    const char *uuid = facts->uuids->pdata[index];
    guint32 unaccepted_server = find_lone_unaccepted(facts, index);
    g_autoptr(GArray) servers = pr_prefixes_new();
    g_autoptr(GArray) links = g_array_new(FALSE, FALSE, sizeof(guint32));

    /* Learned apart, its answers end with it. */
    if (unaccepted_server)
        facts->scopes[index] = g_strdup_printf("%s %u", uuid, unaccepted_server);
    for (guint i = 0; i < facts->tunnels->len; i++) {
        const PrTunnel *tunnel = facts->tunnels->pdata[i];

        if (tunnel->unaccepted_server
                ? unaccepted_server && ((tunnel->policies | tunnel->internal_to) & PR_BIT(index))
                : (tunnel->policies & PR_BIT(index)) != 0)
            add_servers(all, facts, index, tunnel, servers, links);
    }
    if (!names->len)
        return;
    pr_dns_refresh_follow(hosts_of(all, uuid), pr_facts_scope(facts, index), names, servers, links);
    pr_facts_set_hosts(facts, index,
                       pr_dns_cache_list(all->dns_cache, pr_facts_scope(facts, index), names));
}

void
pr_policy_dns_update(PrPolicyDns *all, PrFacts *facts)
{
    g_hash_table_foreach_remove(all->by_policy, is_unneeded, facts);
    facts->secret = pr_dns_cache_secret(all->dns_cache);
    all->seen = 0;
    for (guint i = 0; i < facts->policies->len; i++)
        follow_policy(all, facts, i);
}

void
pr_policy_dns_hurry(PrPolicyDns *all, guint32 policy)
{
    GHashTableIter iter;
    gpointer uuid, hosts;

    g_hash_table_iter_init(&iter, all->by_policy);
    while (g_hash_table_iter_next(&iter, &uuid, &hosts)) {
        if (pr_name_token(uuid, NULL) == policy)
            pr_dns_refresh_hurry(hosts);
    }
}

static gboolean
is_pending(G_GNUC_UNUSED gpointer uuid, gpointer hosts, G_GNUC_UNUSED gpointer data)
{
    return pr_dns_refresh_are_pending(hosts);
}

gboolean
pr_policy_dns_are_pending(const PrPolicyDns *all)
{
    return g_hash_table_find(all->by_policy, is_pending, NULL) != NULL;
}

void
pr_policy_dns_load(PrPolicyDns *all, GVariant *state)
{
    g_autoptr(GVariant) variant =
        g_variant_lookup_value(state, "hosts", G_VARIANT_TYPE(SAVED_TYPE));
    GVariantIter iter;
    const char *uuid;
    GVariant *hosts;

    if (!variant)
        return;
    g_variant_iter_init(&iter, variant);
    while (g_variant_iter_loop(&iter, "{&s@*}", &uuid, &hosts))
        pr_dns_refresh_load(hosts_of(all, uuid), hosts);
}
