/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-split-keys.h"

#include "pr-profile.h"

struct PrSplitKeys {
    NMConnection *split;
    GHashTable *whole;
};

PrSplitKeys *
pr_split_keys_new(NMConnection *split, GHashTable *whole)
{
    PrSplitKeys *keys = g_new(PrSplitKeys, 1);

    *keys = (PrSplitKeys){nm_simple_connection_new_clone(split),
                          pr_spelling_convert(whole, PR_SPELLING_DOTS)};
    return keys;
}

void
pr_split_keys_free(PrSplitKeys *keys)
{
    g_object_unref(keys->split);
    g_hash_table_unref(keys->whole);
    g_free(keys);
}

/* The stable id only seeds addresses, of which a policy has none. It is outside vpn.data, so no
 * signature covers it and no assignment to that drops it. */
void
pr_split_keys_mark(NMConnection *restored)
{
    g_autofree char *random = g_uuid_string_random();
    g_autofree char *mark = g_strconcat("restored-", random, NULL);

    g_object_set(nm_connection_get_setting_connection(restored), NM_SETTING_CONNECTION_STABLE_ID,
                 mark, NULL);
}

static const char *
mark_of(NMConnection *profile)
{
    return nm_setting_connection_get_stable_id(nm_connection_get_setting_connection(profile));
}

/* The keys whose value netplan hid, and which the save has as it was shown. */
static GHashTable *
list_lost(const PrSplitKeys *keys, GHashTable *data)
{
    g_autoptr(GHashTable) split = pr_profile_get_data(keys->split);
    g_autoptr(GHashTable) shown = pr_data_by_normal_key(split);
    g_autoptr(GHashTable) saved = pr_data_by_normal_key(data);
    GHashTable *lost = pr_data_new();
    GHashTableIter iter;
    gpointer key, value;

    g_hash_table_iter_init(&iter, keys->whole);
    while (g_hash_table_iter_next(&iter, &key, &value)) {
        g_autofree char *normal = pr_key_normalize(key);
        const char *before = g_hash_table_lookup(shown, normal);

        if (g_strcmp0(before, value) != 0 &&
            g_strcmp0(before, g_hash_table_lookup(saved, normal)) == 0)
            g_hash_table_insert(lost, g_strdup(key), g_strdup(value));
    }
    return lost;
}

/* “vpn.data=…” replaces all keys, and looks just like “+vpn.data …” unless it leaves in place the
 * colons that only we write. A save that changes nothing may have tried to remove what was hidden.
 */
static gboolean
is_about_something_else(const PrSplitKeys *keys, NMConnection *saved, GHashTable *data)
{
    g_autoptr(GHashTable) before = pr_profile_get_written_data(keys->split);
    g_autoptr(GHashTable) after = pr_profile_get_written_data(saved);
    g_autoptr(GHashTable) shown = pr_profile_get_data(keys->split);
    GHashTableIter iter;
    gpointer key;

    if (!pr_data_find_difference(shown, data))
        return !nm_connection_compare(keys->split, saved, NM_SETTING_COMPARE_FLAG_IGNORE_TIMESTAMP);
    g_hash_table_iter_init(&iter, before);
    while (g_hash_table_iter_next(&iter, &key, NULL)) {
        if (!g_hash_table_contains(after, key))
            return FALSE;
    }
    return pr_spelling_of(before) == PR_SPELLING_COLONS;
}

static gboolean
is_among(gpointer key, G_GNUC_UNUSED gpointer value, gpointer normal_keys)
{
    g_autofree char *normal = pr_key_normalize(key);

    return g_hash_table_contains(normal_keys, normal);
}

static void
copy_into(gpointer key, gpointer value, gpointer data)
{
    g_hash_table_insert(data, g_strdup(key), g_strdup(value));
}

PrSplitKeysFate
pr_split_keys_put_back(const PrSplitKeys *keys, NMConnection *saved, GHashTable *data)
{
    g_autoptr(GHashTable) lost = list_lost(keys, data);
    g_autoptr(GHashTable) replaced = pr_data_by_normal_key(lost);

    if (!g_hash_table_size(lost) || g_strcmp0(mark_of(saved), mark_of(keys->split)) != 0)
        return PR_SPLIT_KEYS_KEPT;
    if (!is_about_something_else(keys, saved, data))
        return PR_SPLIT_KEYS_IN_DOUBT;
    g_hash_table_foreach_remove(data, is_among, replaced);
    g_hash_table_foreach(lost, copy_into, data);
    return PR_SPLIT_KEYS_PUT_BACK;
}
