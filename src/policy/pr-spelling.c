/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-spelling.h"

#include "pr-data.h"
#include "pr-key-order.h"

#include <string.h>

/* A dot never outlasts a save through netplan, so a key that has one was written since. */
typedef enum {
    RANK_COLONS = 1,
    RANK_MIXED,
    RANK_NO_COLON,
} Rank;

static Rank
rank_of(const char *key)
{
    if (!strchr(key, ':'))
        return RANK_NO_COLON;
    return strchr(key, '.') ? RANK_MIXED : RANK_COLONS;
}

static gboolean
has_colon(gpointer key, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer data)
{
    return strchr(key, ':') != NULL;
}

static gboolean
has_dots_alone(gpointer key, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer data)
{
    return strchr(key, '.') && !strchr(key, ':');
}

PrSpelling
pr_spelling_of(GHashTable *data)
{
    if (g_hash_table_find(data, has_colon, NULL) && !g_hash_table_find(data, has_dots_alone, NULL))
        return PR_SPELLING_COLONS;
    return PR_SPELLING_DOTS;
}

GPtrArray *
pr_spelling_list_superseded(GHashTable *data)
{
    g_autoptr(GHashTable) best = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GPtrArray) keys = NULL;
    GPtrArray *superseded = g_ptr_array_new();

    if (!g_hash_table_find(data, has_colon, NULL))
        return superseded;
    keys = pr_data_sorted_keys(data);
    for (guint i = 0; i < keys->len; i++) {
        char *normal = pr_key_normalize(keys->pdata[i]);
        Rank known = GPOINTER_TO_UINT(g_hash_table_lookup(best, normal));

        g_hash_table_insert(best, normal, GUINT_TO_POINTER(MAX(known, rank_of(keys->pdata[i]))));
    }
    for (guint i = 0; i < keys->len; i++) {
        g_autofree char *normal = pr_key_normalize(keys->pdata[i]);

        if (rank_of(keys->pdata[i]) < GPOINTER_TO_UINT(g_hash_table_lookup(best, normal)))
            g_ptr_array_add(superseded, keys->pdata[i]);
    }
    return superseded;
}

/* “a:b.c” and “a.b:c” are a repeated key, and must stay one. A space keeps them apart. */
static char *
respell(const char *key, PrSpelling spelling, GHashTable *taken)
{
    GString *respelt = g_string_new(key);

    g_strdelimit(respelt->str, ".:", (char)spelling);
    while (g_hash_table_contains(taken, respelt->str))
        g_string_append_c(respelt, ' ');
    return g_string_free(respelt, FALSE);
}

GHashTable *
pr_spelling_convert(GHashTable *data, PrSpelling spelling)
{
    g_autoptr(GPtrArray) superseded = pr_spelling_list_superseded(data);
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(data);
    GHashTable *converted = pr_data_new();
    guint skipped = 0;

    /* Both lists are in the same order. */
    for (guint i = 0; i < keys->len; i++) {
        if (skipped < superseded->len && superseded->pdata[skipped] == keys->pdata[i])
            skipped++;
        else
            g_hash_table_insert(converted, respell(keys->pdata[i], spelling, converted),
                                g_strdup(g_hash_table_lookup(data, keys->pdata[i])));
    }
    return converted;
}

GHashTable *
pr_spelling_with_dots(GHashTable *data)
{
    return g_hash_table_find(data, has_colon, NULL) ? pr_spelling_convert(data, PR_SPELLING_DOTS)
                                                    : g_hash_table_ref(data);
}
