/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-refresh.h"

#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "base/pr-text.h"
#include "policy/pr-host-name.h"
#include "pr-dns-query.h"

#include <string.h>

#define SHORTEST_TTL 1
#define LONGEST_TTL 3600
#define LONGEST_RETRY 60
#define HURRY_PAUSE 2
#define MAX_ASKING 32

typedef struct {
    guint64 token;
    char *failure;
    gint64 due;
    guint retry; /* seconds until the next attempt after a failure */
    gboolean asking;
    gboolean answered;
} Host;

struct PrDnsRefresh {
    PrDnsCache *dns_cache;
    void (*changed)(gpointer data);
    gpointer data;
    GVariant *inherited;
    GHashTable *hosts; /* by name */
    GArray *servers;
    GBytes *links;
    PrDns *dns;
    guint asking;
    guint timer;
    gint64 hurried;
};

static void
host_free(gpointer data)
{
    Host *host = data;

    g_free(host->failure);
    g_free(host);
}

static GHashTable *
host_table_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, host_free);
}

PrDnsRefresh *
pr_dns_refresh_new(PrDnsCache *dns_cache, void (*changed)(gpointer data), gpointer data)
{
    PrDnsRefresh *hosts = g_new(PrDnsRefresh, 1);

    *hosts = (PrDnsRefresh){dns_cache,
                            changed,
                            data,
                            .hosts = host_table_new(),
                            .servers = pr_prefixes_new(),
                            .links = g_bytes_new(NULL, 0)};
    return hosts;
}

void
pr_dns_refresh_free(PrDnsRefresh *hosts)
{
    g_clear_pointer(&hosts->dns, pr_dns_free);
    g_clear_handle_id(&hosts->timer, g_source_remove);
    g_hash_table_unref(hosts->hosts);
    g_array_unref(hosts->servers);
    g_bytes_unref(hosts->links);
    g_clear_pointer(&hosts->inherited, g_variant_unref);
    g_free(hosts);
}

static gboolean on_timer(gpointer data);

static void
set_timer(PrDnsRefresh *hosts)
{
    gint64 due = G_MAXINT64;
    GHashTableIter iter;
    Host *host;

    g_clear_handle_id(&hosts->timer, g_source_remove);
    g_hash_table_iter_init(&iter, hosts->hosts);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&host))
        due = host->asking ? due : MIN(due, host->due);
    if (hosts->dns && hosts->asking < MAX_ASKING && due != G_MAXINT64)
        hosts->timer = g_timeout_add(MAX(due - pr_boot_ms(), 0), on_timer, hosts);
}

static void
take_answer(PrDnsRefresh *hosts, Host *host, const PrDnsAnswer *answer)
{
    gboolean news = !host->answered || g_strcmp0(host->failure, answer->failure) != 0;
    guint seconds;

    pr_dns_cache_add(hosts->dns_cache, host->token, answer->addresses, answer->ttl);
    pr_dns_cache_hold(hosts->dns_cache, host->token, answer->unanswered);
    host->retry = answer->failure ? CLAMP(2 * host->retry, 1, LONGEST_RETRY) : 0;
    seconds = answer->failure ? host->retry : CLAMP(answer->ttl, SHORTEST_TTL, LONGEST_TTL);
    host->due = pr_boot_ms() + 1000L * seconds;
    host->answered = TRUE;
    host->asking = FALSE;
    g_free(host->failure);
    host->failure = g_strdup(answer->failure);
    if (news && hosts->changed)
        hosts->changed(hosts->data);
}

static void
on_answer(const PrDnsAnswer *answer, gpointer data)
{
    PrDnsRefresh *hosts = data;
    Host *host = g_hash_table_lookup(hosts->hosts, answer->name);

    hosts->asking--;
    if (host)
        take_answer(hosts, host, answer);
    set_timer(hosts);
}

static gboolean
on_timer(gpointer data)
{
    PrDnsRefresh *hosts = data;
    gint64 now = pr_boot_ms();
    GHashTableIter iter;
    gpointer name;
    Host *host;

    hosts->timer = 0;
    g_hash_table_iter_init(&iter, hosts->hosts);
    while (hosts->asking < MAX_ASKING && g_hash_table_iter_next(&iter, &name, (gpointer *)&host)) {
        if (host->asking || host->due > now)
            continue;
        host->asking = TRUE;
        hosts->asking++;
        pr_dns_ask(hosts->dns, name);
    }
    set_timer(hosts);
    return G_SOURCE_REMOVE;
}

static void
inherit(PrDnsRefresh *hosts, const char *name, guint64 token)
{
    g_autoptr(GArray) addresses = pr_prefixes_new();
    const char *text;

    if (hosts->inherited && g_variant_lookup(hosts->inherited, name, "&s", &text))
        pr_prefixes_add_text(addresses, text);
    pr_dns_cache_add(hosts->dns_cache, token, addresses, 0);
}

/* Returns whether the names that stay are in another scope now. */
static gboolean
set_names(PrDnsRefresh *hosts, const char *scope, const GPtrArray *names)
{
    g_autoptr(GHashTable) before = hosts->hosts;
    gboolean moved = FALSE;

    hosts->hosts = host_table_new();
    for (guint i = 0; i < names->len; i++) {
        guint64 token = pr_text_token(scope, names->pdata[i]);
        gpointer name;
        Host *host;

        if (pr_host_name_is_wildcard(names->pdata[i]))
            continue;
        if (g_hash_table_steal_extended(before, names->pdata[i], &name, (gpointer *)&host)) {
            moved |= host->token != token;
        } else {
            name = g_strdup(names->pdata[i]);
            host = g_new0(Host, 1);
            inherit(hosts, name, token);
        }
        host->token = token;
        g_hash_table_insert(hosts->hosts, name, host);
    }
    g_clear_pointer(&hosts->inherited, g_variant_unref);
    return moved;
}

void
pr_dns_refresh_follow(PrDnsRefresh *hosts, const char *scope, const GPtrArray *names,
                      const GArray *servers, const GArray *links)
{
    g_autoptr(GBytes) before = hosts->links;
    gboolean moved = set_names(hosts, scope, names);
    g_autoptr(GError) error = NULL;
    GHashTableIter iter;
    Host *host;

    hosts->links =
        g_bytes_new(links ? links->data : NULL, links ? links->len * sizeof(guint32) : 0);
    moved |= !pr_prefixes_equal(hosts->servers, servers) || !g_bytes_equal(hosts->links, before);
    if (moved) {
        g_clear_pointer(&hosts->dns, pr_dns_free);
        pr_prefixes_append(g_array_set_size(hosts->servers, 0), servers);
        hosts->asking = 0;
    }
    if (!hosts->dns && servers->len)
        hosts->dns = pr_dns_new(servers, links, on_answer, hosts, &error);
    g_hash_table_iter_init(&iter, hosts->hosts);
    while ((moved || !hosts->dns) && g_hash_table_iter_next(&iter, NULL, (gpointer *)&host)) {
        g_free(host->failure);
        *host = (Host){.token = host->token};
        pr_dns_cache_hold(hosts->dns_cache, host->token, hosts->dns != NULL);
        if (!hosts->dns)
            host->failure = g_strdup(error ? error->message : _("there is no DNS server to ask"));
    }
    set_timer(hosts);
}

void
pr_dns_refresh_hurry(PrDnsRefresh *hosts)
{
    gint64 soon = MAX(pr_boot_ms(), hosts->hurried + HURRY_PAUSE * 1000L);
    GHashTableIter iter;
    Host *host;

    if (hosts->hurried > pr_boot_ms())
        return;
    hosts->hurried = soon;
    g_hash_table_iter_init(&iter, hosts->hosts);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&host))
        host->due = MIN(host->due, soon);
    set_timer(hosts);
}

static gboolean
is_unanswered(G_GNUC_UNUSED gpointer name, gpointer host, G_GNUC_UNUSED gpointer data)
{
    return !((Host *)host)->answered;
}

gboolean
pr_dns_refresh_are_pending(const PrDnsRefresh *hosts)
{
    return hosts->dns && g_hash_table_find(hosts->hosts, is_unanswered, NULL);
}

const char *
pr_dns_refresh_failure(const PrDnsRefresh *hosts, const char *name)
{
    const Host *host = g_hash_table_lookup(hosts->hosts, name);

    return host ? host->failure : NULL;
}

void
pr_dns_refresh_load(PrDnsRefresh *hosts, GVariant *variant)
{
    g_clear_pointer(&hosts->inherited, g_variant_unref);
    hosts->inherited = g_variant_ref(variant);
}
