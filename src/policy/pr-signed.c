/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-signed.h"

#include "base/pr-text.h"
#include "pr-key-order.h"

#include <string.h>

static gboolean
is_bookkeeping(const char *key)
{
    return g_str_equal(key, "serial") || g_str_equal(key, "signature");
}

static void
append_escaped(GString *out, const char *text, const char *special)
{
    for (; *text; text++) {
        if (strchr(special, *text))
            g_string_append_printf(out, "%%%02X", *text);
        else
            g_string_append_c(out, *text);
    }
}

static void
append_keys(GString *out, const PrPolicy *policy, gboolean with_serial)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(policy->normal);

    /* By bytes: the order for people may change, and this one must not. */
    g_ptr_array_sort(keys, pr_text_compare);
    for (guint i = 0; i < keys->len; i++) {
        if (is_bookkeeping(keys->pdata[i]) &&
            !(with_serial && g_str_equal(keys->pdata[i], "serial")))
            continue;
        append_escaped(out, keys->pdata[i], "%\n=");
        g_string_append_c(out, '=');
        append_escaped(out, g_hash_table_lookup(policy->normal, keys->pdata[i]), "%\n");
        g_string_append_c(out, '\n');
    }
}

char *
pr_policy_signed_text(const PrPolicy *policy, const char *uuid)
{
    g_autofree char *lower = g_ascii_strdown(uuid, -1);
    GString *out = g_string_new("procroute-policy 1 ");

    append_escaped(out, lower, "%\n");
    append_keys(g_string_append_c(out, '\n'), policy, TRUE);
    return g_string_free(out, FALSE);
}

char *
pr_policy_digest(const PrPolicy *policy)
{
    g_autoptr(GString) text = g_string_new(NULL);

    append_keys(text, policy, FALSE);
    return g_compute_checksum_for_string(G_CHECKSUM_SHA256, text->str, -1);
}

/* A set of “KEY=ITEM”. */
static GHashTable *
list_items(const PrPolicy *policy)
{
    GHashTable *set = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    GHashTableIter iter;
    gpointer key, value;

    if (policy)
        g_hash_table_iter_init(&iter, policy->normal);
    while (policy && g_hash_table_iter_next(&iter, &key, &value)) {
        g_auto(GStrv) items = pr_text_items(value);
        gboolean whole = !*items || g_str_has_suffix(key, ".args");

        if (is_bookkeeping(key))
            continue;
        if (whole)
            g_hash_table_add(set, g_strconcat(key, "=", value, NULL));
        for (char **item = items; !whole && *item; item++)
            g_hash_table_add(set, g_strconcat(key, "=", *item, NULL));
    }
    return set;
}

static void
add_missing(GPtrArray *changes, const char *sign, GHashTable *from, GHashTable *other)
{
    GHashTableIter iter;
    gpointer item;

    g_hash_table_iter_init(&iter, from);
    while (g_hash_table_iter_next(&iter, &item, NULL)) {
        g_autofree char *text = g_hash_table_contains(other, item) ? NULL : pr_text_printable(item);

        if (text)
            g_ptr_array_add(changes, g_strconcat(sign, text, NULL));
    }
}

GPtrArray *
pr_policy_list_changes(const PrPolicy *before, const PrPolicy *after)
{
    g_autoptr(GHashTable) old = list_items(before);
    g_autoptr(GHashTable) new = list_items(after);
    GPtrArray *changes = g_ptr_array_new_with_free_func(g_free);

    add_missing(changes, "+", new, old);
    add_missing(changes, "-", old, new);
    g_ptr_array_sort(changes, pr_text_compare);
    return changes;
}
