/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-file-versions.h"

#include "loader/pr-registry.h"

#include <string.h>

#define SAVED_TYPE "a(sttt)"

struct PrFileVersions {
    GHashTable *before; /* scope to a set of PrFileId; NULL between rounds */
    GHashTable *scopes;
    const PrEnforcer *enforcer;
    GHashTable *running; /* read only if a round needs it */
};

static GHashTable *
scopes_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
                                 (GDestroyNotify)g_hash_table_unref);
}

static GHashTable *
files_of(GHashTable *scopes, const char *scope)
{
    GHashTable *files = g_hash_table_lookup(scopes, scope);

    if (!files) {
        files = g_hash_table_new_full(pr_file_id_hash, pr_file_id_equal, g_free, NULL);
        g_hash_table_insert(scopes, g_strdup(scope), files);
    }
    return files;
}

static void
add_file(GHashTable *scopes, const char *scope, const PrFileId *file)
{
    g_hash_table_add(files_of(scopes, scope), g_memdup2(file, sizeof(*file)));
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
    versions->enforcer = enforcer;
}

void
pr_file_versions_end(PrFileVersions *versions)
{
    g_clear_pointer(&versions->before, g_hash_table_unref);
    g_clear_pointer(&versions->running, g_hash_table_unref);
}

void
pr_file_versions_note(PrFileVersions *versions, const char *scope, const PrFileId *file,
                      gboolean granted)
{
    g_hash_table_remove(files_of(versions->before, scope), file);
    if (granted)
        add_file(versions->scopes, scope, file);
}

void
pr_file_versions_collect(PrFileVersions *versions, const char *scope, GArray *files)
{
    GHashTableIter iter;
    gpointer file;

    g_hash_table_iter_init(&iter, files_of(versions->before, scope));
    while (g_hash_table_iter_next(&iter, &file, NULL)) {
        if (!versions->running)
            versions->running = pr_registry_running_files(versions->enforcer);
        if (g_hash_table_contains(versions->running, file))
            add_file(versions->scopes, scope, file);
    }
    g_hash_table_iter_init(&iter, files_of(versions->scopes, scope));
    while (g_hash_table_iter_next(&iter, &file, NULL))
        g_array_append_vals(files, file, 1);
}

void
pr_file_versions_save(const PrFileVersions *versions, GVariantDict *state)
{
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    GHashTableIter scopes, files;
    const PrFileId *file;
    gpointer scope, set;

    g_hash_table_iter_init(&scopes, versions->scopes);
    while (g_hash_table_iter_next(&scopes, &scope, &set)) {
        g_hash_table_iter_init(&files, set);
        while (g_hash_table_iter_next(&files, (gpointer *)&file, NULL))
            g_variant_builder_add(&builder, "(sttt)", scope, file->volume, file->number,
                                  file->version);
    }
    g_variant_dict_insert_value(state, "lineage", g_variant_builder_end(&builder));
}

void
pr_file_versions_load(PrFileVersions *versions, GVariant *state)
{
    g_autoptr(GVariantIter) iter = NULL;
    PrFileId file;
    const char *scope;

    g_variant_lookup(state, "lineage", SAVED_TYPE, &iter);
    while (iter && g_variant_iter_next(iter, "(&sttt)", &scope, &file.volume, &file.number,
                                       &file.version)) {
        /* Version 0.1 saved the text itself. */
        g_autofree char *digest = scope[strspn(scope, "0123456789abcdef")]
                                      ? g_compute_checksum_for_string(G_CHECKSUM_SHA256, scope, -1)
                                      : NULL;

        add_file(versions->scopes, digest ? digest : scope, &file);
    }
}
