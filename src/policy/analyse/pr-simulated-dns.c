/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-simulated-dns.h"

#include "base/pr-text.h"
#include "policy/pr-host-name.h"
#include "pr-simulated-machine.h"

#include <string.h>

/* 100::/64 is for discarding, so no real grant is in it. */
#define NAMES_BLOCK G_GUINT64_CONSTANT(0x0100000000000000)

static GHashTable *
hosts_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
}

/* Makes up an address for a name, and lets each of the policy's names that match it learn that. */
static void
add_name(PrSimulatedDns *dns, const char *name, GArray *addresses)
{
    PrPrefix address = {{NAMES_BLOCK, ++dns->count}, 128};

    g_array_append_val(addresses, address);
    for (guint i = 0; i < dns->policy->hosts->len; i++) {
        const char *pattern = dns->policy->hosts->pdata[i];
        struct pr_learned_key key = {0, address.addr};

        if (!pr_host_name_matches(pattern, name))
            continue;
        g_array_append_vals(g_hash_table_lookup(dns->granted, pattern), &address, 1);
        key.token = pr_text_token(PR_SIMULATED_SCOPE, pattern);
        g_hash_table_add(dns->learned, g_bytes_new(&key, sizeof(key)));
    }
}

/* A wildcard stands for a name that no grant spells, and for each below it that one does. */
static void
place_name(PrSimulatedDns *dns, const char *name)
{
    GArray *addresses = pr_prefixes_new();

    g_hash_table_insert(dns->made_up, g_strdup(name), addresses);
    add_name(dns, name, addresses);
    for (guint i = 0; pr_host_name_is_wildcard(name) && i < dns->policy->hosts->len; i++) {
        if (pr_host_name_matches(name, dns->policy->hosts->pdata[i]))
            add_name(dns, dns->policy->hosts->pdata[i], addresses);
    }
}

gboolean
pr_simulated_dns_is_made_up(PrAddr addr)
{
    return addr.hi == NAMES_BLOCK;
}

/* The name's own line counts, or else that of the nearest wildcard above it. */
GArray *
pr_simulated_dns_lookup(const PrSimulatedDns *dns, const char *name)
{
    GArray *found = dns->stated ? g_hash_table_lookup(dns->stated, name) : NULL;
    GHashTableIter iter;
    gpointer other, addresses;

    for (const char *dot = strchr(name, '.'); dns->stated && !found && dot;
         dot = strchr(dot + 1, '.')) {
        g_autofree char *wildcard = g_strconcat("*", dot, NULL);

        found = g_hash_table_lookup(dns->stated, wildcard);
    }
    if (!found)
        return NULL;
    found = g_array_copy(found);
    g_hash_table_iter_init(&iter, dns->stated);
    while (pr_host_name_is_wildcard(name) && g_hash_table_iter_next(&iter, &other, &addresses)) {
        if (pr_host_name_matches(name, other))
            pr_prefixes_append(found, addresses);
    }
    pr_prefixes_sort_unique(found);
    return found;
}

PrSimulatedDns *
pr_simulated_dns_new(const PrPolicy *policy, const GPtrArray *destinations, GHashTable *stated)
{
    PrSimulatedDns *dns = g_new(PrSimulatedDns, 1);

    *dns = (PrSimulatedDns){
        hosts_new(),
        hosts_new(),
        stated,
        policy,
        hosts_new(),
        g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL),
        g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL),
        0};
    for (guint i = 0; i < policy->hosts->len; i++)
        g_hash_table_insert(dns->granted, g_strdup(policy->hosts->pdata[i]), pr_prefixes_new());
    for (guint i = 0; i < destinations->len; i++) {
        const PrGrant *destination = destinations->pdata[i];

        if (destination->host && !g_hash_table_contains(dns->made_up, destination->host))
            place_name(dns, destination->host);
    }
    for (guint i = 0; stated && i < policy->hosts->len; i++) {
        char *name = policy->hosts->pdata[i];
        GArray *possible = pr_simulated_dns_lookup(dns, name);
        guint64 token = pr_text_token(PR_SIMULATED_SCOPE, name);

        g_hash_table_insert(dns->names, g_memdup2(&token, sizeof(token)), name);
        if (!possible)
            continue;
        g_hash_table_insert(dns->possible, g_strdup(name), possible);
        pr_prefixes_append(g_hash_table_lookup(dns->granted, name), possible);
    }
    return dns;
}

void
pr_simulated_dns_free(PrSimulatedDns *dns)
{
    GHashTable *tables[] = {dns->made_up, dns->granted, dns->possible, dns->names, dns->learned};

    for (guint i = 0; i < G_N_ELEMENTS(tables); i++)
        g_hash_table_unref(tables[i]);
    g_free(dns);
}

gboolean
pr_simulated_dns_is_unstated(const PrSimulatedDns *dns, const char *granted)
{
    return dns->stated && !g_hash_table_contains(dns->possible, granted);
}

/* The daemon looks up plain names itself. A prefix says only where an address may be. */
gboolean
pr_simulated_dns_has(const PrSimulatedDns *dns, const struct pr_learned_key *key, gboolean surely,
                     const char *asked)
{
    g_autoptr(GBytes) bytes = g_bytes_new_static(key, sizeof(*key));
    const char *name = g_hash_table_lookup(dns->names, &key->token);
    const GArray *possible = name ? g_hash_table_lookup(dns->possible, name) : NULL;
    PrPrefix address = {key->addr, 128};

    if (!name || pr_simulated_dns_is_made_up(key->addr))
        return g_hash_table_contains(dns->learned, bytes);
    if (asked && pr_host_name_matches(name, asked))
        return TRUE;
    if (!surely)
        return possible && pr_prefixes_contain(possible, &address);
    return !pr_host_name_is_wildcard(name) && g_hash_table_contains(dns->stated, name) &&
           pr_prefixes_find(possible, &address);
}
