/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-server-names.h"

#include "base/pr-text.h"
#include "policy/pr-data.h"

#include <gio/gio.h>

struct PrServerNames {
    GHashTable *addresses;
    GHashTable *asking; /* hosts whose lookup is under way */
    void (*changed)(gpointer data);
    gpointer data;
    GCancellable *ended;
};

typedef struct {
    PrServerNames *names;
    char *host;
} Question;

PrServerNames *
pr_server_names_new(void (*changed)(gpointer data), gpointer data)
{
    PrServerNames *names = g_new(PrServerNames, 1);

    *names =
        (PrServerNames){pr_data_new(), g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                        changed, data, g_cancellable_new()};
    return names;
}

void
pr_server_names_free(PrServerNames *names)
{
    g_cancellable_cancel(names->ended);
    g_object_unref(names->ended);
    g_hash_table_unref(names->addresses);
    g_hash_table_unref(names->asking);
    g_free(names);
}

static void
on_resolved(GObject *resolver, GAsyncResult *result, gpointer data)
{
    g_autofree Question *question = data;
    g_autoptr(GError) error = NULL;
    GList *found = g_resolver_lookup_by_name_finish(G_RESOLVER(resolver), result, &error);
    g_autoptr(GPtrArray) texts = g_ptr_array_new_with_free_func(g_free);
    PrServerNames *names = question->names;
    const char *known;
    gboolean news;
    g_autofree char *addresses = NULL;

    if (g_error_matches(error, G_IO_ERROR, G_IO_ERROR_CANCELLED))
        return;
    known = g_hash_table_lookup(names->addresses, question->host);
    news = known && !*known;
    for (const GList *item = found; item; item = item->next)
        g_ptr_array_add(texts, g_inet_address_to_string(item->data));
    g_resolver_free_addresses(found);
    g_ptr_array_sort(texts, pr_text_compare);
    addresses = pr_text_join(texts, ";");
    if (known && texts->len && !g_str_equal(known, addresses)) {
        g_hash_table_insert(names->addresses, g_strdup(question->host),
                            g_steal_pointer(&addresses));
        news = TRUE;
    }
    g_hash_table_remove(names->asking, question->host);
    if (news)
        names->changed(names->data);
}

static void
ask(PrServerNames *names, const char *host)
{
    g_autoptr(GResolver) resolver = g_resolver_get_default();
    Question *question;

    if (g_hash_table_contains(names->asking, host))
        return;
    question = g_new(Question, 1);
    *question = (Question){names, g_strdup(host)};
    g_hash_table_add(names->asking, question->host);
    g_resolver_lookup_by_name_async(resolver, host, names->ended, on_resolved, question);
}

void
pr_server_names_follow(PrServerNames *names, const GPtrArray *hosts, PrLookUp which)
{
    g_autoptr(GHashTable) before = names->addresses;

    names->addresses = pr_data_new();
    for (guint i = 0; i < hosts->len; i++) {
        const char *host = hosts->pdata[i];
        gboolean literal = g_hostname_is_ip_address(host);
        const char *known = literal ? host : g_hash_table_lookup(before, host);

        g_hash_table_insert(names->addresses, g_strdup(host), g_strdup(known ? known : ""));
        if (!literal && which >= (known ? PR_LOOK_UP_ALL : PR_LOOK_UP_NEW))
            ask(names, host);
    }
}

GHashTable *
pr_server_names_table(const PrServerNames *names)
{
    return names->addresses;
}

static GStrv
addresses_of(const PrServerNames *names, const char *host)
{
    const char *addresses = g_hash_table_lookup(names->addresses, host);

    return pr_text_items(addresses ? addresses : "");
}

gboolean
pr_server_names_overlap(const PrServerNames *names, const char *host, const char *other)
{
    g_auto(GStrv) ours = addresses_of(names, host);
    g_auto(GStrv) theirs = addresses_of(names, other);

    for (char **address = ours; *address; address++) {
        if (g_strv_contains((const char *const *)theirs, *address))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_server_names_is_pending(const PrServerNames *names, const char *host)
{
    return g_hash_table_contains(names->asking, host) &&
           g_strcmp0(g_hash_table_lookup(names->addresses, host), "") == 0;
}
