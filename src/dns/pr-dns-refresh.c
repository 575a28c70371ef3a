/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-refresh.h"

#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "base/pr-text.h"
#include "policy/pr-host-name.h"
#include "pr-dns-query.h"

#include <string.h>

/* In seconds. */
#define SHORTEST_TTL 1
#define LONGEST_TTL 3600
#define LONGEST_RETRY 60
#define NEGATIVE_TTL 300
#define SHORTEST_HURRY_PAUSE 2
#define LONGEST_HURRY_PAUSE 64

#define MAX_ASKING 32
#define MAX_HURRIED 8

typedef struct {
    guint64 token;
    char *failure;
    gint64 asked; /* milliseconds since boot, as is the next */
    gint64 due;
    guint retry; /* seconds until the next attempt after a failure */
    gboolean asking;
    gboolean answered;
} Name;

struct PrDnsRefresh {
    PrDnsCache *cache;
    void (*changed)(gpointer data);
    gpointer data;
    GVariant *inherited;
    GHashTable *names; /* Name, by name */
    GArray *servers;
    GBytes *links;
    PrDns *dns;
    guint asking;
    guint timer;
    gint64 hurried;    /* when names were last asked for early, or will be */
    guint hurry_pause; /* seconds from then to the next time */
};

static void
name_free(gpointer data)
{
    Name *entry = data;

    g_free(entry->failure);
    g_free(entry);
}

static GHashTable *
name_table_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, name_free);
}

PrDnsRefresh *
pr_dns_refresh_new(PrDnsCache *cache, void (*changed)(gpointer data), gpointer data)
{
    PrDnsRefresh *refresh = g_new(PrDnsRefresh, 1);

    *refresh = (PrDnsRefresh){cache,
                              changed,
                              data,
                              .names = name_table_new(),
                              .servers = pr_prefixes_new(),
                              .links = g_bytes_new(NULL, 0)};
    return refresh;
}

void
pr_dns_refresh_free(PrDnsRefresh *refresh)
{
    g_clear_pointer(&refresh->dns, pr_dns_free);
    g_clear_handle_id(&refresh->timer, g_source_remove);
    g_hash_table_unref(refresh->names);
    g_array_unref(refresh->servers);
    g_bytes_unref(refresh->links);
    g_clear_pointer(&refresh->inherited, g_variant_unref);
    g_free(refresh);
}

static gboolean on_timer(gpointer data);

static void
set_timer(PrDnsRefresh *refresh)
{
    gint64 due = G_MAXINT64;
    GHashTableIter iter;
    Name *entry;

    g_clear_handle_id(&refresh->timer, g_source_remove);
    g_hash_table_iter_init(&iter, refresh->names);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&entry))
        due = entry->asking ? due : MIN(due, entry->due);
    if (refresh->dns && refresh->asking < MAX_ASKING && due != G_MAXINT64)
        refresh->timer = g_timeout_add(MAX(due - pr_boot_ms(), 0), on_timer, refresh);
}

static void
take_answer(PrDnsRefresh *refresh, Name *entry, const PrDnsAnswer *answer)
{
    gboolean changed = !entry->answered || g_strcmp0(entry->failure, answer->failure) != 0;
    guint longest_retry = answer->unanswered ? LONGEST_RETRY : NEGATIVE_TTL, seconds;

    pr_dns_cache_add(refresh->cache, entry->token, answer->addresses, answer->ttl);
    pr_dns_cache_hold(refresh->cache, entry->token, answer->unanswered);
    entry->retry = answer->failure ? CLAMP(2 * entry->retry, 1, longest_retry) : 0;
    seconds = answer->failure ? entry->retry : CLAMP(answer->ttl, SHORTEST_TTL, LONGEST_TTL);
    entry->due = pr_boot_ms() + 1000L * seconds;
    entry->answered = TRUE;
    entry->asking = FALSE;
    g_free(entry->failure);
    entry->failure = g_strdup(answer->failure);
    if (changed && refresh->changed)
        refresh->changed(refresh->data);
}

static void
on_answer(const PrDnsAnswer *answer, gpointer data)
{
    PrDnsRefresh *refresh = data;
    Name *entry = g_hash_table_lookup(refresh->names, answer->name);

    refresh->asking--;
    if (entry)
        take_answer(refresh, entry, answer);
    set_timer(refresh);
}

static gboolean
on_timer(gpointer data)
{
    PrDnsRefresh *refresh = data;
    gint64 now = pr_boot_ms();
    GHashTableIter iter;
    gpointer name;
    Name *entry;

    refresh->timer = 0;
    g_hash_table_iter_init(&iter, refresh->names);
    while (refresh->asking < MAX_ASKING &&
           g_hash_table_iter_next(&iter, &name, (gpointer *)&entry)) {
        if (entry->asking || entry->due > now)
            continue;
        entry->asked = now;
        entry->asking = TRUE;
        refresh->asking++;
        pr_dns_ask(refresh->dns, name);
    }
    set_timer(refresh);
    return G_SOURCE_REMOVE;
}

static void
inherit(PrDnsRefresh *refresh, const char *name, guint64 token)
{
    g_autoptr(GArray) addresses = pr_prefixes_new();
    const char *text;

    if (refresh->inherited && g_variant_lookup(refresh->inherited, name, "&s", &text))
        pr_prefixes_add_text(addresses, text);
    pr_dns_cache_add(refresh->cache, token, addresses, 0);
}

/* Returns whether the names that stay are in another scope now. */
static gboolean
set_names(PrDnsRefresh *refresh, const char *scope, const GPtrArray *names)
{
    g_autoptr(GHashTable) before = refresh->names;
    gboolean moved = FALSE;

    refresh->names = name_table_new();
    for (guint i = 0; i < names->len; i++) {
        guint64 token = pr_text_token(scope, names->pdata[i]);
        gpointer name;
        Name *entry;

        if (pr_host_name_is_wildcard(names->pdata[i]))
            continue;
        if (g_hash_table_steal_extended(before, names->pdata[i], &name, (gpointer *)&entry)) {
            moved |= entry->token != token;
        } else {
            name = g_strdup(names->pdata[i]);
            entry = g_new0(Name, 1);
            inherit(refresh, name, token);
        }
        entry->token = token;
        g_hash_table_insert(refresh->names, name, entry);
    }
    g_clear_pointer(&refresh->inherited, g_variant_unref);
    return moved;
}

void
pr_dns_refresh_follow(PrDnsRefresh *refresh, const char *scope, const GPtrArray *names,
                      const GArray *servers, const GArray *links)
{
    g_autoptr(GBytes) before = refresh->links;
    gboolean moved = set_names(refresh, scope, names);
    g_autoptr(GError) error = NULL;
    GHashTableIter iter;
    Name *entry;

    refresh->links =
        g_bytes_new(links ? links->data : NULL, links ? links->len * sizeof(guint32) : 0);
    moved |=
        !pr_prefixes_equal(refresh->servers, servers) || !g_bytes_equal(refresh->links, before);
    if (moved) {
        g_clear_pointer(&refresh->dns, pr_dns_free);
        pr_prefixes_append(g_array_set_size(refresh->servers, 0), servers);
        refresh->asking = 0;
    }
    if (!refresh->dns && servers->len)
        refresh->dns = pr_dns_new(servers, links, on_answer, refresh, &error);
    g_hash_table_iter_init(&iter, refresh->names);
    while ((moved || !refresh->dns) && g_hash_table_iter_next(&iter, NULL, (gpointer *)&entry)) {
        g_free(entry->failure);
        *entry = (Name){.token = entry->token};
        pr_dns_cache_hold(refresh->cache, entry->token, refresh->dns != NULL);
        if (!refresh->dns)
            entry->failure = g_strdup(error ? error->message : _("there is no DNS server to ask"));
    }
    set_timer(refresh);
}

/* Of the names that are not due by `time`, the one that was asked for longest ago; or NULL. */
static Name *
find_stalest(const PrDnsRefresh *refresh, gint64 time)
{
    Name *entry, *stalest = NULL;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, refresh->names);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&entry)) {
        if (!entry->asking && entry->due > time && (!stalest || entry->asked < stalest->asked))
            stalest = entry;
    }
    return stalest;
}

void
pr_dns_refresh_hurry(PrDnsRefresh *refresh)
{
    gint64 now = pr_boot_ms(), earliest = refresh->hurried + 1000L * refresh->hurry_pause;
    Name *entry;

    if (refresh->hurried > now)
        return;
    refresh->hurried = MAX(now, earliest);
    refresh->hurry_pause =
        now < earliest ? MIN(2 * refresh->hurry_pause, LONGEST_HURRY_PAUSE) : SHORTEST_HURRY_PAUSE;
    for (guint i = 0; i < MAX_HURRIED && (entry = find_stalest(refresh, refresh->hurried)); i++)
        entry->due = refresh->hurried;
    set_timer(refresh);
}

gboolean
pr_dns_refresh_is_pending(const PrDnsRefresh *refresh, const char *name)
{
    const Name *entry = g_hash_table_lookup(refresh->names, name);

    return refresh->dns && entry && !entry->answered;
}

const char *
pr_dns_refresh_failure(const PrDnsRefresh *refresh, const char *name)
{
    const Name *entry = g_hash_table_lookup(refresh->names, name);

    return entry ? entry->failure : NULL;
}

void
pr_dns_refresh_load(PrDnsRefresh *refresh, GVariant *variant)
{
    g_clear_pointer(&refresh->inherited, g_variant_unref);
    refresh->inherited = g_variant_ref(variant);
}
