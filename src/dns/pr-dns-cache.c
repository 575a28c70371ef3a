/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-cache.h"

#include "base/pr-instance.h"
#include "base/pr-text.h"
#include "loader/pr-dns-maps.h"
#include "loader/pr-sockets.h"
#include "policy/compile/pr-dns-rules.h"

/* Forwarded traffic has no socket here, so silence is all that shows its end. */
#define SILENCE_SECONDS 3600
#define SHORTEST_PAUSE 5

struct PrDnsCache {
    gboolean sockets;
    PrEnforcer *enforcer;
    GHashTable *quotas; /* by each token of the rows in force */
    GHashTable *held;
    guint timer;
};

static GHashTable *
by_token_new(void)
{
    return g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
}

static void
set(GHashTable *table, guint64 token, gpointer value)
{
    g_hash_table_insert(table, g_memdup2(&token, sizeof(token)), value);
}

static gint64
now_seconds(void)
{
    return pr_boot_ms() / 1000;
}

PrDnsCache *
pr_dns_cache_new(gboolean sockets)
{
    PrDnsCache *cache = g_new(PrDnsCache, 1);

    *cache = (PrDnsCache){sockets, NULL, by_token_new(), by_token_new(), 0};
    return cache;
}

void
pr_dns_cache_free(PrDnsCache *cache)
{
    pr_dns_cache_use(cache, NULL);
    g_hash_table_unref(cache->quotas);
    g_hash_table_unref(cache->held);
    g_free(cache);
}

gboolean
pr_dns_cache_use(PrDnsCache *cache, PrEnforcer *enforcer)
{
    if (enforcer == cache->enforcer)
        return FALSE;
    g_clear_handle_id(&cache->timer, g_source_remove);
    g_hash_table_remove_all(cache->quotas);
    g_clear_pointer(&cache->enforcer, pr_enforcer_unref);
    cache->enforcer = enforcer ? pr_enforcer_ref(enforcer) : NULL;
    return TRUE;
}

guint64
pr_dns_cache_secret(PrDnsCache *cache)
{
    return pr_learned_secret(cache->enforcer);
}

/* PrPrefix, sorted; or NULL if they are not known. */
static GArray *
list_peers(const PrDnsCache *cache)
{
    g_autoptr(GArray) sockets = cache->sockets ? pr_sockets_list(cache->enforcer, NULL) : NULL;
    GArray *peers = sockets || !cache->sockets ? pr_prefixes_new() : NULL;

    for (guint i = 0; sockets && i < sockets->len; i++) {
        PrPrefix peer = {g_array_index(sockets, PrSocket, i).flow.peer, 128};

        g_array_append_val(peers, peer);
    }
    if (peers)
        pr_prefixes_sort_unique(peers);
    return peers;
}

/* The sockets are listed only when they first matter. */
static gboolean
is_in_use(const PrDnsCache *cache, PrAddr addr, GArray **peers)
{
    if (!*peers)
        *peers = list_peers(cache);
    return *peers && pr_prefixes_find(*peers, &(PrPrefix){addr, 128});
}

typedef struct {
    PrDnsCache *cache;
    const PrNamed *named;
} Seed;

static void
seed_address(const struct pr_dns_rule_row *dns_rule, gpointer data)
{
    const Seed *seed = data;

    if (!g_hash_table_contains(seed->cache->quotas, &dns_rule->token))
        pr_learned_add(seed->cache->enforcer,
                       &(struct pr_learned_key){dns_rule->token, seed->named->addr},
                       seed->named->value.expires);
}

static GHashTable *
list_quotas(const GArray *rows)
{
    GHashTable *quotas = by_token_new();
    guint count;
    const PrRow *dns_rules = pr_dns_rules_of(rows, &count);

    for (guint i = 0; i < count; i++) {
        if (dns_rules[i].dns_rule.token)
            set(quotas, dns_rules[i].dns_rule.token, GUINT_TO_POINTER(dns_rules[i].dns_rule.quota));
    }
    return quotas;
}

static gboolean
is_missing_from(gpointer token, G_GNUC_UNUSED gpointer quota, gpointer table)
{
    return !g_hash_table_contains(table, token);
}

void
pr_dns_cache_prepare(PrDnsCache *cache, const GArray *rows)
{
    g_autoptr(GHashTable) quotas = list_quotas(rows);
    g_autoptr(GArray) seen = g_hash_table_find(quotas, is_missing_from, cache->quotas)
                                 ? pr_learned_list_named(cache->enforcer)
                                 : NULL;
    g_autoptr(GArray) peers = NULL;

    for (guint i = 0; seen && i < seen->len; i++) {
        const PrNamed *named = &g_array_index(seen, PrNamed, i);

        if (named->value.expires + PR_HOST_GRACE_SECONDS > now_seconds() ||
            is_in_use(cache, named->addr, &peers))
            pr_dns_rules_match(rows, named->value.ifindex, named->value.server, named->value.name,
                               seed_address, &(Seed){cache, named});
    }
}

void
pr_dns_cache_follow(PrDnsCache *cache, const GArray *rows)
{
    g_autoptr(GHashTable) before = cache->quotas;

    /* Again, for what was answered while the old rows were in force. */
    pr_dns_cache_prepare(cache, rows);
    cache->quotas = list_quotas(rows);
    g_hash_table_foreach_remove(cache->held, is_missing_from, cache->quotas);
    if (g_hash_table_find(before, is_missing_from, cache->quotas) ||
        g_hash_table_find(cache->quotas, is_missing_from, before))
        pr_dns_cache_sweep(cache);
}

static gint64
due_time(const PrLearned *learned)
{
    return MAX((gint64)learned->value.expires + PR_HOST_GRACE_SECONDS,
               learned->value.used ? (gint64)learned->value.used + SILENCE_SECONDS : 0);
}

static gboolean
is_needed(const PrDnsCache *cache, const PrLearned *learned, gint64 now, GArray **peers)
{
    return g_hash_table_contains(cache->quotas, &learned->key.token) &&
           (due_time(learned) > now || g_hash_table_contains(cache->held, &learned->key.token) ||
            is_in_use(cache, learned->key.addr, peers));
}

static gboolean
on_timer(gpointer data)
{
    PrDnsCache *cache = data;

    cache->timer = 0;
    pr_dns_cache_sweep(cache);
    return G_SOURCE_REMOVE;
}

/* Whatever the kernel learns after this is not due before the grace has passed. */
void
pr_dns_cache_sweep(PrDnsCache *cache)
{
    g_autoptr(GArray) all = NULL;
    g_autoptr(GArray) peers = NULL;
    g_autoptr(GHashTable) counts = by_token_new();
    gint64 now = now_seconds(), next = now + PR_HOST_GRACE_SECONDS;

    if (!cache->timer && !g_hash_table_size(cache->quotas))
        return;
    all = pr_learned_list(cache->enforcer);
    for (guint i = 0; i < all->len; i++) {
        const PrLearned *learned = &g_array_index(all, PrLearned, i);
        guint count = GPOINTER_TO_UINT(g_hash_table_lookup(counts, &learned->key.token));

        if (!is_needed(cache, learned, now, &peers)) {
            pr_learned_remove(cache->enforcer, learned);
            continue;
        }
        set(counts, learned->key.token, GUINT_TO_POINTER(count + 1));
        next = MIN(next,
                   due_time(learned) > now ? due_time(learned) : now + PR_HOST_GRACE_SECONDS / 4);
    }
    pr_learned_set_counts(cache->enforcer, counts);
    g_clear_handle_id(&cache->timer, g_source_remove);
    if (g_hash_table_size(cache->quotas))
        cache->timer = g_timeout_add_seconds(MAX(next - now, SHORTEST_PAUSE), on_timer, cache);
}

void
pr_dns_cache_add(PrDnsCache *cache, guint64 token, const GArray *addresses, guint ttl)
{
    for (guint i = 0; cache->enforcer && i < addresses->len; i++)
        pr_learned_add(cache->enforcer,
                       &(struct pr_learned_key){token, g_array_index(addresses, PrPrefix, i).addr},
                       now_seconds() + MIN(ttl, PR_LONGEST_TTL));
}

void
pr_dns_cache_hold(PrDnsCache *cache, guint64 token, gboolean held)
{
    if (held)
        set(cache->held, token, cache);
    else
        g_hash_table_remove(cache->held, &token);
}

static void
sort(G_GNUC_UNUSED gpointer name, gpointer addresses, G_GNUC_UNUSED gpointer data)
{
    pr_prefixes_sort_unique(addresses);
}

GHashTable *
pr_dns_cache_list(const PrDnsCache *cache, const char *scope, const GPtrArray *names)
{
    GHashTable *by_name =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
    g_autoptr(GHashTable) by_token = by_token_new();
    g_autoptr(GArray) all = cache->enforcer && names->len ? pr_learned_list(cache->enforcer) : NULL;

    for (guint i = 0; i < names->len; i++) {
        GArray *addresses = pr_prefixes_new();

        g_hash_table_insert(by_name, g_strdup(names->pdata[i]), addresses);
        set(by_token, pr_text_token(scope, names->pdata[i]), addresses);
    }
    for (guint i = 0; all && i < all->len; i++) {
        const PrLearned *learned = &g_array_index(all, PrLearned, i);
        GArray *addresses = g_hash_table_lookup(by_token, &learned->key.token);

        if (addresses)
            g_array_append_vals(addresses, &(PrPrefix){learned->key.addr, 128}, 1);
    }
    g_hash_table_foreach(by_name, sort, NULL);
    return by_name;
}

guint
pr_dns_cache_exceeded(const PrDnsCache *cache, guint64 token)
{
    guint quota = GPOINTER_TO_UINT(g_hash_table_lookup(cache->quotas, &token));

    return quota && pr_learned_count(cache->enforcer, token) >= quota ? quota : 0;
}

char *
pr_dns_cache_name_of(const PrDnsCache *cache, PrAddr addr)
{
    return cache->enforcer ? pr_learned_name_of(cache->enforcer, addr) : NULL;
}
