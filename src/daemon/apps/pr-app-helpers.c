/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-helpers.h"

#include "apps/pr-users.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "loader/pr-registry.h"

struct PrAppHelpers {
    PrLookupCache *lookup_cache;
    PrFileVersions *versions;
    guint64 installed;     /* a hash of the root paths that the kernel has; 0 if not known */
    GPtrArray *root_paths; /* those paths */
    GHashTable *results;   /* the PrHelpers of this round */
    gboolean waiting;      /* some lookup of this round has no result yet */
};

/* One app in one round. */
typedef struct {
    PrAppHelpers *helpers;
    const PrApp *app;
    const PrPolicyEntry *entry; /* NULL if the lookups are only started, as are the next two */
    GHashTable *names;
    PrResolved *resolved;
} AppRound;

PrAppHelpers *
pr_app_helpers_new(PrLookupCache *lookup_cache, PrFileVersions *versions)
{
    PrAppHelpers helpers = {lookup_cache,
                            versions,
                            0,
                            g_ptr_array_new_with_free_func(g_free),
                            g_hash_table_new(NULL, NULL),
                            FALSE};

    return g_memdup2(&helpers, sizeof(helpers));
}

void
pr_app_helpers_free(PrAppHelpers *helpers)
{
    g_hash_table_unref(helpers->results);
    g_ptr_array_unref(helpers->root_paths);
    g_free(helpers);
}

void
pr_app_helpers_clear(PrAppHelpers *helpers)
{
    helpers->installed = 0;
}

static void
add_problem(const AppRound *round, PrItemKind kind, const char *item, const char *words)
{
    g_autofree char *quoted = pr_text_quote(item);
    g_autofree char *message = g_strconcat(quoted, " ", words, NULL);

    pr_problems_add(round->resolved->problems, round->app->name,
                    kind == PR_ITEM_NAMED_HELPERS ? "helpers" : "exe", message);
}

/* A running helper keeps its grant when an upgrade moves or replaces its file. */
static void
add_binaries(const AppRound *round, const PrLookupResult *result)
{
    g_autofree char *text = g_strdup_printf("helpers\n%s\n%s\n%u\n%s", round->entry->uuid,
                                            round->app->name, result->kind, result->item);
    g_autofree char *scope = g_compute_checksum_for_string(G_CHECKSUM_SHA256, text, -1);
    g_autoptr(GArray) files =
        pr_file_versions_follow(round->helpers->versions, scope, result->binaries, NULL);

    for (guint i = 0; i < files->len; i++) {
        guint64 key = pr_helper_key(&g_array_index(files, PrFileId, i));

        g_array_append_val(round->resolved->helpers, key);
    }
}

static void
add_helpers(const AppRound *round, const PrLookupResult *result)
{
    const PrHelpers *found = result->helpers;
    GHashTableIter iter;
    gpointer path;

    add_binaries(round, result);
    g_array_append_vals(round->resolved->helpers, found->tokens->data, found->tokens->len);
    for (guint i = 0; i < found->runtimes->len; i++) {
        const PrRuntimeStart *start = found->runtimes->pdata[i];
        const PrInspectedFile *inspected =
            &g_array_index(result->inspected, PrInspectedFile, found->binaries->len + i);

        if (inspected->path.volume)
            pr_names_add_runtime(round->names, inspected->path.number, start->arguments,
                                 start->token);
    }
    g_hash_table_iter_init(&iter, found->programs);
    while (g_hash_table_iter_next(&iter, &path, NULL))
        g_hash_table_add(round->resolved->helper_paths, g_strdup(path));
    if (found->too_many)
        add_problem(
            round, result->kind, result->item,
            _("has more helpers or folders than the limit of 4096, so some get nothing; name "
              "those that it needs in helpers"));
    else if (result->kind == PR_ITEM_NAMED_HELPERS && !g_hash_table_size(found->programs) &&
             !g_hash_table_size(found->root_paths))
        add_problem(round, result->kind, result->item,
                    _("is no program or folder that only root can change, or is an interpreter; "
                      "correct the path, or name the script"));
}

static void
look_up(const AppRound *round, PrItemKind kind, const char *item)
{
    gboolean stuck;
    const PrLookupResult *result =
        pr_lookup_cache_get(round->helpers->lookup_cache, kind, item, &stuck);

    if (!round->resolved)
        return;
    round->helpers->waiting |= !result && !stuck;
    if (stuck && kind != PR_ITEM_ROOT_PATHS)
        add_problem(round, kind, item,
                    _("has helpers that are slow to look up; check on their file systems"));
    /* What was root's when it was last seen may not be now. */
    if (result && !stuck)
        g_hash_table_add(round->helpers->results, result->helpers);
    if (result && kind != PR_ITEM_ROOT_PATHS)
        add_helpers(round, result);
}

static void
look_up_all(const AppRound *round, const PrEnforcer *enforcer)
{
    const PrApp *app = round->app;
    gboolean lends = !app->start && app->children != PR_CHILDREN_YES;
    gboolean trusts = lends && app->children == PR_CHILDREN_TRUSTED;
    /* Judged by the code that it maps, a program with plug-ins would fail for those. */
    gboolean needs_folders = !pr_enforcer_detects_tampering(enforcer) || app->plugins;

    if (app->faulty || !app->exe->len)
        return;
    if (needs_folders)
        look_up(round, PR_ITEM_ROOT_PATHS, "");
    for (guint i = 0; i < app->exe->len; i++) {
        g_autofree char *folder = g_path_get_dirname(app->exe->pdata[i]);

        /* A user's file brings no helpers with it. */
        if (pr_is_in_home(app->exe->pdata[i]))
            continue;
        if (trusts)
            look_up(round, PR_ITEM_HELPERS, app->exe->pdata[i]);
        else if (needs_folders && !pr_path_is_glob(folder))
            look_up(round, PR_ITEM_ROOT_PATHS, folder);
    }
    for (guint i = 0; i < app->helpers->len; i++)
        look_up(round, PR_ITEM_NAMED_HELPERS, app->helpers->pdata[i]);
}

void
pr_app_helpers_start_lookups(PrAppHelpers *helpers, const PrApp *app, const PrEnforcer *enforcer)
{
    look_up_all(&(AppRound){helpers, app, NULL, NULL, NULL}, enforcer);
}

void
pr_app_helpers_resolve(PrAppHelpers *helpers, const PrPolicyEntry *entry, const PrApp *app,
                       const PrEnforcer *enforcer, GHashTable *names, PrResolved *resolved)
{
    look_up_all(&(AppRound){helpers, app, entry, names, resolved}, enforcer);
}

/* Where two results differ on a folder, the one that has searched it wins. */
static void
merge_root_paths(gpointer result, G_GNUC_UNUSED gpointer unused, gpointer all)
{
    GHashTableIter iter;
    gpointer path, value;

    g_hash_table_iter_init(&iter, ((const PrHelpers *)result)->root_paths);
    while (g_hash_table_iter_next(&iter, &path, &value)) {
        if (*(guint64 *)value != PR_ROOT_PATH_FOLDER || !g_hash_table_contains(all, path))
            g_hash_table_insert(all, path, value);
    }
}

static void
add_to_sum(gpointer path, gpointer value, gpointer sum)
{
    *(guint64 *)sum += (g_str_hash(path) * G_GUINT64_CONSTANT(2) + 1) * *(guint64 *)value +
                       pr_text_token("root-path", path);
}

static void
copy_path(gpointer path, G_GNUC_UNUSED gpointer value, gpointer paths)
{
    g_ptr_array_add(paths, g_strdup(path));
}

const GPtrArray *
pr_app_helpers_root_paths(const PrAppHelpers *helpers)
{
    return helpers->root_paths;
}

gboolean
pr_app_helpers_install(PrAppHelpers *helpers, PrEnforcer *enforcer, GError **error)
{
    g_autoptr(GHashTable) all = g_hash_table_new(g_str_hash, g_str_equal);
    /* Keep the previous daemon's list until every lookup has a result. */
    gboolean early = helpers->waiting && !helpers->installed;
    guint64 sum = 1;

    g_hash_table_foreach(helpers->results, merge_root_paths, all);
    g_hash_table_foreach(all, add_to_sum, &sum);
    g_hash_table_remove_all(helpers->results);
    helpers->waiting = FALSE;
    if (early || sum == helpers->installed)
        return TRUE;
    helpers->installed = pr_registry_set_root_paths(enforcer, all, error) ? sum : 0;
    g_ptr_array_set_size(helpers->root_paths, 0);
    if (helpers->installed)
        g_hash_table_foreach(all, copy_path, helpers->root_paths);
    return helpers->installed != 0;
}
