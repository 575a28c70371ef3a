/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-accepted-store.h"

#include "base/pr-error.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"

#define VERSIONS "a(ssa{ss})"

static void
version_free(gpointer data)
{
    PrVersion *version = data;

    g_free(version->name);
    g_hash_table_unref(version->data);
    pr_policy_unref(version->policy);
    g_free(version);
}

GHashTable *
pr_versions_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, version_free);
}

PrVersion *
pr_version_new(const char *name, GHashTable *data, PrPolicy *policy)
{
    PrVersion *version = g_new(PrVersion, 1);

    *version = (PrVersion){g_strdup(name), g_hash_table_ref(data),
                           policy ? pr_policy_ref(policy) : pr_policy_parse(data), NULL};
    return version;
}

PrVersion *
pr_versions_put(GHashTable *versions, const char *uuid, const char *name, GHashTable *data,
                PrPolicy *policy)
{
    PrVersion *version = pr_version_new(name, data, policy);

    g_hash_table_insert(versions, g_strdup(uuid), version);
    return version;
}

/* Returns whether the state has that key. */
static gboolean
read_versions(GVariant *state, const char *key, GHashTable *versions)
{
    g_autoptr(GVariantIter) iter = NULL;
    const char *uuid, *name;
    GVariant *keys;

    if (!g_variant_lookup(state, key, VERSIONS, &iter))
        return FALSE;
    while (g_variant_iter_loop(iter, "(&s&s@*)", &uuid, &name, &keys)) {
        g_autoptr(GHashTable) data = pr_data_from_variant(keys);

        pr_versions_put(versions, uuid, name, data, NULL);
    }
    return TRUE;
}

gboolean
pr_accepted_load(const PrStoreWriter *writer, GHashTable *accepted, GHashTable *privatized,
                 GError **error)
{
    PrStore store = {.path = pr_store_writer_path(writer)};
    g_autoptr(GError) failure = NULL;
    g_autoptr(GVariant) state = pr_store_load(&store, &failure);

    if (failure) {
        g_propagate_error(error, g_steal_pointer(&failure));
        return FALSE;
    }
    if (state && !read_versions(state, "accepted", accepted))
        return pr_fail(error, PR_ERROR_INVALID, _("%s is damaged, or from a later version"),
                       store.path);
    if (state)
        read_versions(state, "privatized", privatized);
    return TRUE;
}

static GVariant *
versions_to_variant(GHashTable *versions)
{
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(VERSIONS));
    GHashTableIter iter;
    PrVersion *version;
    gpointer uuid;

    g_hash_table_iter_init(&iter, versions);
    while (g_hash_table_iter_next(&iter, &uuid, (gpointer *)&version))
        g_variant_builder_add(&builder, "(ss@*)", uuid, version->name,
                              pr_data_to_variant(version->data));
    return g_variant_builder_end(&builder);
}

void
pr_accepted_save(PrStoreWriter *writer, GHashTable *accepted, GHashTable *privatized)
{
    GVariantDict state = G_VARIANT_DICT_INIT(NULL);

    g_variant_dict_insert_value(&state, "accepted", versions_to_variant(accepted));
    g_variant_dict_insert_value(&state, "privatized", versions_to_variant(privatized));
    pr_store_writer_save(writer, g_variant_dict_end(&state));
}
