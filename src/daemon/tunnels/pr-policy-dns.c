/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-policy-dns.h"

#include "policy/compile/pr-dns-rules.h"
#include "pr-vpn-prefixes.h"

#define LOOPBACK_IFINDEX 1
#define SAVED_TYPE "a{s" PR_HOSTS_VARIANT "}"

struct PrPolicyDns {
    PrDnsCache *dns_cache;
    GHashTable *by_policy; /* PrDnsRefresh, by UUID */
    gboolean in_use;
    guint64 seen; /* the policies with a server whose answers the kernel sees */
    void (*changed)(gpointer data);
    gpointer data;
};

PrPolicyDns *
pr_policy_dns_new(void (*changed)(gpointer data), gpointer data)
{
    PrPolicyDns *self = g_new(PrPolicyDns, 1);

    *self = (PrPolicyDns){
        pr_dns_cache_new(TRUE),
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)pr_dns_refresh_free),
        .changed = changed, .data = data};
    return self;
}

void
pr_policy_dns_free(PrPolicyDns *self)
{
    g_hash_table_unref(self->by_policy);
    pr_dns_cache_free(self->dns_cache);
    g_free(self);
}

PrDnsCache *
pr_policy_dns_cache(const PrPolicyDns *self)
{
    return self->dns_cache;
}

void
pr_policy_dns_use(PrPolicyDns *self, PrEnforcer *enforcer)
{
    /* New maps are empty, so every name is asked for again. The first maps are an exception:
     * the addresses from the state file still have to go into them. */
    if (pr_dns_cache_use(self->dns_cache, enforcer) && self->in_use)
        g_hash_table_remove_all(self->by_policy);
    self->in_use = enforcer != NULL;
}

gboolean
pr_policy_dns_are_seen(const PrPolicyDns *self, guint policy)
{
    return self->seen >> policy & 1;
}

const PrDnsRefresh *
pr_policy_dns_of(const PrPolicyDns *self, const char *uuid)
{
    return g_hash_table_lookup(self->by_policy, uuid);
}

static PrDnsRefresh *
refresh_of(PrPolicyDns *self, const char *uuid)
{
    if (!g_hash_table_contains(self->by_policy, uuid))
        g_hash_table_insert(self->by_policy, g_strdup(uuid),
                            pr_dns_refresh_new(self->dns_cache, self->changed, self->data));
    return g_hash_table_lookup(self->by_policy, uuid);
}

static gboolean
is_unneeded(gpointer uuid, G_GNUC_UNUSED gpointer refresh, gpointer data)
{
    const PrPolicyFacts *item = pr_facts_find_policy(data, uuid);

    return !item || !item->policy->hosts->len;
}

/* A VPN server that root has not accepted may give false answers. So its DNS is used only while
 * its tunnel is the policy's only one, and those answers open nothing else. Returns that tunnel's
 * link, or 0. */
static guint32
find_lone_unaccepted(const PrFacts *facts, guint index)
{
    guint32 link = 0;

    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];
        guint32 own = tunnel->links->len ? g_array_index(tunnel->links, guint32, 0) : G_MAXUINT32;

        if (!((tunnel->policies | tunnel->internal_to) & PR_BIT(index)))
            continue;
        if (!tunnel->unaccepted_server || (link && (link != own || link == G_MAXUINT32)))
            return 0;
        link = own;
    }
    return facts->policies.items[index].policy->protect->len ? 0 : link;
}

/* Its answers never enter the tunnel, so the kernel reads them on the loopback device. */
static void
watch_local_server(PrFacts *facts, guint index, const PrPrefix *server)
{
    g_autoptr(GArray) servers = pr_prefixes_new();

    pr_dns_rules_add_servers(facts->dns.rules, facts->dns.secret, LOOPBACK_IFINDEX,
                             g_array_append_vals(servers, server, 1), PR_BIT(index));
}

static void
add_servers(PrPolicyDns *self, PrFacts *facts, guint index, const PrTunnel *tunnel, GArray *servers,
            GArray *links)
{
    g_autoptr(GArray) dns =
        pr_facts_dns(&facts->policies, tunnel->policies | PR_BIT(index), tunnel->dns);
    g_autoptr(GArray) internal = pr_tunnel_internal_prefixes(facts, tunnel);

    for (guint i = 0; dns->len && i < tunnel->links->len; i++) {
        pr_dns_rules_add_servers(facts->dns.rules, facts->dns.secret,
                                 g_array_index(tunnel->links, guint32, i), dns, PR_BIT(index));
        self->seen |= PR_BIT(index);
    }
    if (tunnel->internal_to)
        pr_prefixes_append(internal, facts->policies.items[index].may_carry);
    for (guint i = 0; i < dns->len; i++) {
        const PrPrefix *server = &g_array_index(dns, PrPrefix, i);
        guint32 link = tunnel->links->len && pr_prefixes_contain(internal, server)
                           ? g_array_index(tunnel->links, guint32, 0)
                           : 0;
        guint known = 0;

        if (pr_facts_dns_is_local(&facts->network, tunnel, server->addr))
            watch_local_server(facts, index, server);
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
follow_policy(PrPolicyDns *self, PrFacts *facts, guint index)
{
    PrPolicyFacts *item = &facts->policies.items[index];
    const GPtrArray *names = item->policy->hosts;
    const char *uuid = item->uuid;
    guint32 unaccepted_link = find_lone_unaccepted(facts, index);
    g_autoptr(GArray) servers = pr_prefixes_new();
    g_autoptr(GArray) links = g_array_new(FALSE, FALSE, sizeof(guint32));

    /* A scope of their own makes its addresses end with its tunnel. */
    if (unaccepted_link) {
        g_free(item->scope);
        item->scope = g_strdup_printf("%s %u", uuid, unaccepted_link);
    }
    for (guint i = 0; i < facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];

        if (tunnel->unaccepted_server
                ? unaccepted_link && ((tunnel->policies | tunnel->internal_to) & PR_BIT(index))
                : (tunnel->policies & PR_BIT(index)) != 0)
            add_servers(self, facts, index, tunnel, servers, links);
    }
    if (!names->len)
        return;
    pr_dns_refresh_follow(refresh_of(self, uuid), item->scope, names, servers, links);
    item->hosts = pr_dns_cache_list(self->dns_cache, item->scope, names);
}

void
pr_policy_dns_update(PrPolicyDns *self, PrFacts *facts)
{
    g_hash_table_foreach_remove(self->by_policy, is_unneeded, &facts->policies);
    facts->dns.secret = pr_dns_cache_secret(self->dns_cache);
    self->seen = 0;
    for (guint i = 0; i < facts->policies.len; i++)
        follow_policy(self, facts, i);
}

void
pr_policy_dns_hurry(PrPolicyDns *self, guint32 policy)
{
    GHashTableIter iter;
    gpointer uuid, refresh;

    g_hash_table_iter_init(&iter, self->by_policy);
    while (g_hash_table_iter_next(&iter, &uuid, &refresh)) {
        if (pr_name_token(uuid, NULL) == policy)
            pr_dns_refresh_hurry(refresh);
    }
}

void
pr_policy_dns_load(PrPolicyDns *self, GVariant *state)
{
    g_autoptr(GVariant) variant =
        g_variant_lookup_value(state, "hosts", G_VARIANT_TYPE(SAVED_TYPE));
    GVariantIter iter;
    const char *uuid;
    GVariant *addresses;

    if (!variant)
        return;
    g_variant_iter_init(&iter, variant);
    while (g_variant_iter_loop(&iter, "{&s@*}", &uuid, &addresses))
        pr_dns_refresh_load(refresh_of(self, uuid), addresses);
}
