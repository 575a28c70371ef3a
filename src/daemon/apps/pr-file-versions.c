/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-file-versions.h"

#include "loader/pr-registry.h"

#include <stdlib.h>
#include <string.h>

/* Each file set, with the scopes that share it. */
#define SAVED_TYPE "a(asa(ttt))"
/* Until version 0.2: each file, with its scope. */
#define FORMER_TYPE "a(sttt)"

struct PrFileVersions {
    GHashTable *before; /* scope to its file set; NULL between rounds, as are the last two */
    GHashTable *scopes;
    const PrEnforcer *enforcer;
    GHashTable *running; /* read only if a round needs it */
    GHashTable *changes; /* a set of Change */
};

/* What has become of one file set in this round. */
typedef struct {
    const GArray *before;
    GArray *granted;
    GArray *after;
} Change;

static int
compare_files(gconstpointer a, gconstpointer b)
{
    return memcmp(a, b, sizeof(PrFileId));
}

GArray *
pr_file_set_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(PrFileId));
}

GArray *
pr_file_set_sort(GArray *files)
{
    PrFileId *all;
    guint kept = 0;

    g_array_sort(files, compare_files);
    all = (PrFileId *)(gpointer)files->data;
    for (guint i = 0; i < files->len; i++) {
        if (!kept || compare_files(&all[kept - 1], &all[i]) != 0)
            all[kept++] = all[i];
    }
    return g_array_set_size(files, kept);
}

static gboolean
contains(const GArray *files, const PrFileId *file)
{
    return files && files->len &&
           bsearch(file, files->data, files->len, sizeof(PrFileId), compare_files);
}

static guint
change_hash(gconstpointer change)
{
    return g_direct_hash(((const Change *)change)->before) ^
           g_direct_hash(((const Change *)change)->granted) / 16;
}

static gboolean
change_equal(gconstpointer a, gconstpointer b)
{
    const Change *first = a, *second = b;

    return first->before == second->before && first->granted == second->granted;
}

static void
change_free(gpointer data)
{
    g_autofree Change *change = data;

    g_array_unref(change->granted);
    g_array_unref(change->after);
}

static GHashTable *
scopes_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
}

PrFileVersions *
pr_file_versions_new(void)
{
    PrFileVersions *versions = g_new0(PrFileVersions, 1);

    versions->scopes = scopes_new();
    return versions;
}

void
pr_file_versions_free(PrFileVersions *versions)
{
    g_hash_table_unref(versions->scopes);
    g_free(versions);
}

void
pr_file_versions_begin(PrFileVersions *versions, const PrEnforcer *enforcer)
{
    versions->before = versions->scopes;
    versions->scopes = scopes_new();
    versions->changes = g_hash_table_new_full(change_hash, change_equal, change_free, NULL);
    versions->enforcer = enforcer;
}

void
pr_file_versions_end(PrFileVersions *versions)
{
    g_clear_pointer(&versions->before, g_hash_table_unref);
    g_clear_pointer(&versions->running, g_hash_table_unref);
    g_clear_pointer(&versions->changes, g_hash_table_unref);
}

static gboolean
is_running(PrFileVersions *versions, const PrFileId *file)
{
    if (!versions->running)
        versions->running = pr_registry_running_files(versions->enforcer);
    return g_hash_table_contains(versions->running, file);
}

static GArray *
keep_running(PrFileVersions *versions, const GArray *before, GArray *granted, const GArray *refused)
{
    g_autoptr(GArray) kept = pr_file_set_new();

    for (guint i = 0; before && i < before->len; i++) {
        const PrFileId *file = &g_array_index(before, PrFileId, i);

        if (!contains(granted, file) && !contains(refused, file) && is_running(versions, file))
            g_array_append_vals(kept, file, 1);
    }
    return g_array_ref(
        kept->len ? pr_file_set_sort(g_array_append_vals(kept, granted->data, granted->len))
                  : granted);
}

GArray *
pr_file_versions_follow(PrFileVersions *versions, const char *scope, GArray *granted,
                        const GArray *refused)
{
    Change key = {g_hash_table_lookup(versions->before, scope), granted, NULL};
    Change *change = g_hash_table_lookup(versions->changes, &key);

    if (!change) {
        change = g_new(Change, 1);
        *change = (Change){key.before, g_array_ref(granted),
                           keep_running(versions, key.before, granted, refused)};
        g_hash_table_add(versions->changes, change);
    }
    if (change->after->len)
        g_hash_table_insert(versions->scopes, g_strdup(scope), g_array_ref(change->after));
    return g_array_ref(change->after);
}

void
pr_file_versions_save(const PrFileVersions *versions, GVariantDict *state)
{
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    g_autoptr(GHashTable) sharers =
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_ptr_array_unref);
    g_autoptr(GPtrArray) sets = g_ptr_array_new();
    GHashTableIter iter;
    gpointer scope, set;

    g_hash_table_iter_init(&iter, versions->scopes);
    while (g_hash_table_iter_next(&iter, &scope, &set)) {
        if (!g_hash_table_contains(sharers, set)) {
            g_hash_table_insert(sharers, set, g_ptr_array_new());
            g_ptr_array_add(sets, set);
        }
        g_ptr_array_add(g_hash_table_lookup(sharers, set), scope);
    }
    for (guint i = 0; i < sets->len; i++) {
        const GArray *files = sets->pdata[i];
        const GPtrArray *scopes = g_hash_table_lookup(sharers, files);

        g_variant_builder_add(&builder, "(@as@a(ttt))",
                              g_variant_new_strv((const char *const *)scopes->pdata, scopes->len),
                              g_variant_new_fixed_array(G_VARIANT_TYPE("(ttt)"), files->data,
                                                        files->len, sizeof(PrFileId)));
    }
    g_variant_dict_insert_value(state, "file-versions", g_variant_builder_end(&builder));
}

static void
sort_set(G_GNUC_UNUSED gpointer scope, gpointer files, G_GNUC_UNUSED gpointer unused)
{
    pr_file_set_sort(files);
}

static void
load_former(PrFileVersions *versions, GVariantIter *iter)
{
    PrFileId file;
    const char *saved;

    while (
        g_variant_iter_next(iter, "(&sttt)", &saved, &file.volume, &file.number, &file.version)) {
        /* Version 0.1 saved the text itself. */
        g_autofree char *scope = saved[strspn(saved, "0123456789abcdef")]
                                     ? g_compute_checksum_for_string(G_CHECKSUM_SHA256, saved, -1)
                                     : g_strdup(saved);

        if (!g_hash_table_contains(versions->scopes, scope))
            g_hash_table_insert(versions->scopes, g_strdup(scope), pr_file_set_new());
        g_array_append_val(g_hash_table_lookup(versions->scopes, scope), file);
    }
    g_hash_table_foreach(versions->scopes, sort_set, NULL);
}

void
pr_file_versions_load(PrFileVersions *versions, GVariant *state)
{
    g_autoptr(GVariantIter) former = NULL;
    g_autoptr(GVariantIter) iter = NULL;
    const char **scopes;
    GVariant *saved;

    if (g_variant_lookup(state, "lineage", FORMER_TYPE, &former))
        load_former(versions, former);
    g_variant_lookup(state, "file-versions", SAVED_TYPE, &iter);
    while (iter && g_variant_iter_loop(iter, "(^a&s@a(ttt))", &scopes, &saved)) {
        gsize count;
        gconstpointer ids = g_variant_get_fixed_array(saved, &count, sizeof(PrFileId));
        g_autoptr(GArray) files =
            pr_file_set_sort(g_array_append_vals(pr_file_set_new(), ids, count));

        for (const char **scope = scopes; *scope; scope++)
            g_hash_table_insert(versions->scopes, g_strdup(*scope), g_array_ref(files));
    }
}
