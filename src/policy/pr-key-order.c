/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-key-order.h"

#include "pr-keys.h"

#include <string.h>

static int
key_rank(const PrKey *keys, const char *name)
{
    const PrKey *key = pr_keys_find(keys, name);

    return key ? key - keys : G_MAXINT16;
}

static int
compare_keys(gconstpointer a, gconstpointer b)
{
    const char *first = *(const char *const *)a, *second = *(const char *const *)b;
    const char *field_a = pr_key_app_field(first), *field_b = pr_key_app_field(second);
    int order;

    if (field_a && field_b) {
        gssize length_a = field_a - first - 1, length_b = field_b - second - 1;

        order = strncmp(first, second, MIN(length_a, length_b));
        order = order ? order : length_a - length_b;
        order = order ? order : key_rank(pr_app_keys, field_a) - key_rank(pr_app_keys, field_b);
    } else if (field_a || field_b) {
        order = field_a ? 1 : -1;
    } else {
        order = key_rank(pr_policy_keys, first) - key_rank(pr_policy_keys, second);
    }
    return order ? order : strcmp(first, second);
}

GPtrArray *
pr_data_sorted_keys(GHashTable *data)
{
    GPtrArray *keys = g_ptr_array_sized_new(g_hash_table_size(data));
    GHashTableIter iter;
    gpointer key;

    g_hash_table_iter_init(&iter, data);
    while (g_hash_table_iter_next(&iter, &key, NULL))
        g_ptr_array_add(keys, key);
    g_ptr_array_sort(keys, compare_keys);
    return keys;
}

GVariant *
pr_data_to_variant(GHashTable *data)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(data);
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE("a{ss}"));

    for (guint i = 0; i < keys->len; i++)
        g_variant_builder_add(&builder, "{ss}", keys->pdata[i],
                              g_hash_table_lookup(data, keys->pdata[i]));
    return g_variant_builder_end(&builder);
}
