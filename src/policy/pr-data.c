/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-data.h"

#include "base/pr-text.h"

#include <string.h>

GHashTable *
pr_data_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
}

const char *
pr_key_app_field(const char *key)
{
    const char *dot = g_str_has_prefix(key, PR_APP_PREFIX) ? strrchr(key, '.') : NULL;

    return dot && dot > key + strlen(PR_APP_PREFIX) ? dot + 1 : NULL;
}

GHashTable *
pr_data_from_variant(GVariant *variant)
{
    GHashTable *data = pr_data_new();
    GVariantIter iter;
    char *key, *value;

    g_variant_iter_init(&iter, variant);
    while (g_variant_iter_next(&iter, "{ss}", &key, &value))
        g_hash_table_insert(data, key, value);
    return data;
}

static const char *
find_unmatched(GHashTable *data, GHashTable *other)
{
    GHashTableIter iter;
    gpointer key, value;

    g_hash_table_iter_init(&iter, data);
    while (g_hash_table_iter_next(&iter, &key, &value)) {
        if (g_strcmp0(value, g_hash_table_lookup(other, key)) != 0)
            return key;
    }
    return NULL;
}

const char *
pr_data_find_difference(GHashTable *a, GHashTable *b)
{
    const char *key = find_unmatched(a, b);

    return key || g_hash_table_size(a) == g_hash_table_size(b) ? key : find_unmatched(b, a);
}

/* Not g_utf8_strdown(), which in a Turkish locale turns “UNIT” into “unıt”. */
static char *
lower_case(const char *text)
{
    g_autofree char *composed = g_utf8_normalize(text, -1, G_NORMALIZE_NFC);
    GString *lower = g_string_new(NULL);

    for (const char *at = composed; *at; at = g_utf8_next_char(at))
        g_string_append_unichar(lower, g_unichar_tolower(g_utf8_get_char(at)));
    return g_string_free(lower, FALSE);
}

static char *
normalize_fully(const char *key)
{
    g_autofree char *valid = g_utf8_make_valid(key, -1);
    g_autofree char *lower = lower_case(valid);
    g_autofree char *composed = g_utf8_normalize(lower, -1, G_NORMALIZE_NFC);
    g_auto(GStrv) parts = g_strsplit(composed, ".", -1);

    for (char **part = parts; *part; part++) {
        g_autofree char *untrimmed = *part;

        *part = pr_text_trim(untrimmed);
    }
    return g_strjoinv(".", parts);
}

char *
pr_name_normalize(const char *name)
{
    return name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789.-_")] ? normalize_fully(name)
                                                                         : g_strdup(name);
}

char *
pr_key_normalize(const char *key)
{
    g_autofree char *dotted = g_strdelimit(g_strdup(key), ":", '.');

    return pr_name_normalize(dotted);
}

GHashTable *
pr_data_by_normal_key(GHashTable *data)
{
    GHashTable *table = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    GHashTableIter iter;
    gpointer key, value;

    g_hash_table_iter_init(&iter, data);
    while (g_hash_table_iter_next(&iter, &key, &value))
        g_hash_table_insert(table, pr_key_normalize(key), value);
    return table;
}
