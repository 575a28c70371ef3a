/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lineage.h"

#include "kernel/pr-registry.h"

struct PrLineage {
    GHashTable *before; /* scope to a set of PrCredential; NULL between rounds */
    GHashTable *scopes;
    PrEnforcer *enforcer;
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
        files = g_hash_table_new_full(pr_credential_hash, pr_credential_equal, g_free, NULL);
        g_hash_table_insert(scopes, g_strdup(scope), files);
    }
    return files;
}

static void
add_file(GHashTable *scopes, const char *scope, const PrCredential *file)
{
    g_hash_table_add(files_of(scopes, scope), g_memdup2(file, sizeof(*file)));
}

PrLineage *
pr_lineage_new(void)
{
    PrLineage *lineage = g_new0(PrLineage, 1);

    lineage->scopes = scopes_new();
    return lineage;
}

void
pr_lineage_begin(PrLineage *lineage, PrEnforcer *enforcer)
{
    lineage->before = lineage->scopes;
    lineage->scopes = scopes_new();
    lineage->enforcer = enforcer;
}

void
pr_lineage_end(PrLineage *lineage)
{
    g_clear_pointer(&lineage->before, g_hash_table_unref);
    g_clear_pointer(&lineage->running, g_hash_table_unref);
}

void
pr_lineage_note(PrLineage *lineage, const char *scope, const PrCredential *file, gboolean granted)
{
    g_hash_table_remove(files_of(lineage->before, scope), file);
    if (granted)
        add_file(lineage->scopes, scope, file);
}

void
pr_lineage_collect(PrLineage *lineage, const char *scope, GArray *files)
{
    GHashTableIter iter;
    gpointer file;

    g_hash_table_iter_init(&iter, files_of(lineage->before, scope));
    while (g_hash_table_iter_next(&iter, &file, NULL)) {
        if (!lineage->running)
            lineage->running = pr_registry_running_files(lineage->enforcer);
        if (g_hash_table_contains(lineage->running, file))
            add_file(lineage->scopes, scope, file);
    }
    g_hash_table_iter_init(&iter, files_of(lineage->scopes, scope));
    while (g_hash_table_iter_next(&iter, &file, NULL))
        g_array_append_vals(files, file, 1);
}

GVariant *
pr_lineage_to_variant(const PrLineage *lineage)
{
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(PR_LINEAGE_VARIANT));
    GHashTableIter scopes, files;
    const PrCredential *file;
    gpointer scope, set;

    g_hash_table_iter_init(&scopes, lineage->scopes);
    while (g_hash_table_iter_next(&scopes, &scope, &set)) {
        g_hash_table_iter_init(&files, set);
        while (g_hash_table_iter_next(&files, (gpointer *)&file, NULL))
            g_variant_builder_add(&builder, "(sttt)", scope, file->volume, file->number,
                                  file->version);
    }
    return g_variant_builder_end(&builder);
}

void
pr_lineage_load(PrLineage *lineage, GVariant *variant)
{
    PrCredential file;
    const char *scope;
    GVariantIter iter;

    g_variant_iter_init(&iter, variant);
    while (g_variant_iter_next(&iter, "(&sttt)", &scope, &file.volume, &file.number, &file.version))
        add_file(lineage->scopes, scope, &file);
}
