/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-cache.h"

#include "base/pr-instance.h"
#include "base/pr-text.h"
#include "loader/pr-dns-maps.h"
#include "loader/pr-sockets.h"
#include "policy/compile/pr-dns-rules.h"

#define SWEEP_SECONDS 120

struct PrDnsCache {
    gboolean sockets;
    PrEnforcer *enforcer;
    GHashTable *tokens; /* a set: those of the rows in force */
    GHashTable *held;   /* likewise */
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
    g_hash_table_unref(cache->tokens);
    g_hash_table_unref(cache->held);
    g_free(cache);
}

gboolean
pr_dns_cache_use(PrDnsCache *cache, PrEnforcer *enforcer)
{
    if (enforcer == cache->enforcer)
        return FALSE;
    g_clear_handle_id(&cache->timer, g_source_remove);
    g_hash_table_remove_all(cache->tokens);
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

/* The sockets are listed only when they first matter. If that fails, nothing is in use. */
static gboolean
is_in_use(const PrDnsCache *cache, PrAddr addr, GArray **peers)
{
    if (!*peers)
        *peers = list_peers(cache);
    return *peers && pr_prefixes_find(*peers, &(PrPrefix){addr, 128});
}

typedef struct {
    PrDnsCache *cache;
    const PrRecentAnswer *answer;
    GArray *peers;
} Seed;

static void
seed_rule(const struct pr_dns_rule_row *rule, gpointer data)
{
    Seed *seed = data;
    const struct pr_dns_answer *answer = &seed->answer->value;
    PrAddr addr = seed->answer->addr;

    if (g_hash_table_contains(seed->cache->tokens, &rule->token))
        return;
    if (answer->expires > now_seconds() || is_in_use(seed->cache, addr, &seed->peers))
        pr_learned_add(seed->cache->enforcer, &(struct pr_learned_key){rule->token, addr},
                       answer->expires);
    if ((gint64)answer->cname_expires > now_seconds())
        pr_learned_add_alias(
            seed->cache->enforcer, answer->owner,
            &(struct pr_dns_match){pr_boot_ms(), rule->hash, rule->token, answer->cname_expires});
}

static GHashTable *
list_tokens(const GArray *rows)
{
    GHashTable *tokens = by_token_new();
    guint count;
    const PrRow *dns_rules = pr_dns_rules_of(rows, &count);

    for (guint i = 0; i < count; i++) {
        if (dns_rules[i].dns_rule.token)
            set(tokens, dns_rules[i].dns_rule.token, tokens);
    }
    return tokens;
}

static gboolean
is_missing_from(gpointer token, G_GNUC_UNUSED gpointer value, gpointer table)
{
    return !g_hash_table_contains(table, token);
}

void
pr_dns_cache_prepare(PrDnsCache *cache, const GArray *rows)
{
    g_autoptr(GHashTable) tokens = list_tokens(rows);
    g_autoptr(GArray) seen = g_hash_table_find(tokens, is_missing_from, cache->tokens)
                                 ? pr_learned_list_answers(cache->enforcer)
                                 : NULL;
    Seed seed = {cache, NULL, NULL};

    for (guint i = 0; seen && i < seen->len; i++) {
        seed.answer = &g_array_index(seen, PrRecentAnswer, i);
        pr_dns_rules_match(rows, seed.answer->value.ifindex, seed.answer->value.server,
                           seed.answer->value.name, seed_rule, &seed);
    }
    g_clear_pointer(&seed.peers, g_array_unref);
}

void
pr_dns_cache_follow(PrDnsCache *cache, const GArray *rows)
{
    g_autoptr(GHashTable) before = cache->tokens;

    /* Again, for what was answered while the old rows were in force. */
    pr_dns_cache_prepare(cache, rows);
    cache->tokens = list_tokens(rows);
    g_hash_table_foreach_remove(cache->held, is_missing_from, cache->tokens);
    if (g_hash_table_find(before, is_missing_from, cache->tokens) ||
        g_hash_table_find(cache->tokens, is_missing_from, before))
        pr_dns_cache_sweep(cache);
}

/* An address that has expired is never renewed. It is kept only for its open connections. */
static void
sweep_address(const PrDnsCache *cache, const PrLearned *learned, gint64 now, GArray **peers)
{
    gint64 left = learned->value.expires - now;

    if (!g_hash_table_contains(cache->tokens, &learned->key.token) ||
        (left <= 0 && !is_in_use(cache, learned->key.addr, peers)))
        pr_learned_remove(cache->enforcer, learned);
    else if (left > 0 && left < 2L * SWEEP_SECONDS &&
             (g_hash_table_contains(cache->held, &learned->key.token) ||
              is_in_use(cache, learned->key.addr, peers)))
        pr_learned_add(cache->enforcer, &learned->key, now + 2L * SWEEP_SECONDS);
}

static gboolean
on_timer(gpointer data)
{
    pr_dns_cache_sweep(data);
    return G_SOURCE_REMOVE;
}

void
pr_dns_cache_sweep(PrDnsCache *cache)
{
    g_autoptr(GArray) all = NULL;
    g_autoptr(GArray) peers = NULL;
    gint64 now = now_seconds();

    if (!cache->timer && !g_hash_table_size(cache->tokens))
        return;
    all = pr_learned_list(cache->enforcer);
    for (guint i = 0; i < all->len; i++)
        sweep_address(cache, &g_array_index(all, PrLearned, i), now, &peers);
    g_clear_handle_id(&cache->timer, g_source_remove);
    if (g_hash_table_size(cache->tokens))
        cache->timer = g_timeout_add_seconds(SWEEP_SECONDS, on_timer, cache);
}

void
pr_dns_cache_add(PrDnsCache *cache, guint64 token, const GArray *addresses, guint ttl)
{
    for (guint i = 0; cache->enforcer && i < addresses->len; i++)
        pr_learned_add(cache->enforcer,
                       &(struct pr_learned_key){token, g_array_index(addresses, PrPrefix, i).addr},
                       now_seconds() + 1 + MIN(ttl, PR_LONGEST_TTL) + PR_DNS_GRACE_SECONDS);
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
    gint64 now = now_seconds();

    for (guint i = 0; i < names->len; i++) {
        GArray *addresses = pr_prefixes_new();

        g_hash_table_insert(by_name, g_strdup(names->pdata[i]), addresses);
        set(by_token, pr_text_token(scope, names->pdata[i]), addresses);
    }
    for (guint i = 0; all && i < all->len; i++) {
        const PrLearned *learned = &g_array_index(all, PrLearned, i);
        GArray *addresses = g_hash_table_lookup(by_token, &learned->key.token);

        if (addresses && learned->value.expires > now)
            g_array_append_vals(addresses, &(PrPrefix){learned->key.addr, 128}, 1);
    }
    g_hash_table_foreach(by_name, sort, NULL);
    return by_name;
}

char *
pr_dns_cache_name_of(const PrDnsCache *cache, PrAddr addr)
{
    return cache->enforcer ? pr_learned_name_of(cache->enforcer, addr) : NULL;
}
