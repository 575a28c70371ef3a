/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-files.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "loader/pr-registry.h"

struct PrAppFiles {
    PrLookupCache *lookup_cache;
    PrFileVersions *versions;
    GHashTable *names;
    GHashTable *paths;
    GHashTable *selections; /* a set of Selection */
    GArray *nothing;        /* the empty file set */
};

typedef enum {
    FILE_LEFT_OUT,
    FILE_REFUSED, /* for its digest, or it could not be seen */
    FILE_GRANTED,
} Verdict;

/* The files of one item, for all the apps that judge each of them alike. */
typedef struct {
    const PrLookupResult *result;
    GBytes *verdicts; /* a byte for each file of the result */
    GArray *granted;  /* a file set, as are the next */
    GArray *refused;
    GArray *scripts;
    const PrPolicyEntry *explained; /* for which its paths were last noted */
    gboolean explained_sealed;
} Selection;

static guint
selection_hash(gconstpointer selection)
{
    return g_direct_hash(((const Selection *)selection)->result);
}

static gboolean
selection_equal(gconstpointer a, gconstpointer b)
{
    const Selection *first = a, *second = b;

    return first->result == second->result && g_bytes_equal(first->verdicts, second->verdicts);
}

static void
selection_free(gpointer data)
{
    g_autofree Selection *selection = data;

    g_bytes_unref(selection->verdicts);
    g_array_unref(selection->granted);
    g_array_unref(selection->refused);
    g_array_unref(selection->scripts);
}

PrAppFiles *
pr_app_files_new(PrLookupCache *lookup_cache, PrFileVersions *versions, GHashTable *names,
                 GHashTable *paths)
{
    PrAppFiles *files = g_new(PrAppFiles, 1);

    *files = (PrAppFiles){
        lookup_cache,
        versions,
        names,
        paths,
        .selections = g_hash_table_new_full(selection_hash, selection_equal, selection_free, NULL),
        .nothing = pr_file_set_new()};
    return files;
}

void
pr_app_files_free(PrAppFiles *files)
{
    g_hash_table_unref(files->selections);
    g_array_unref(files->nothing);
    g_free(files);
}

char *
pr_app_files_path_key(guint32 policy, const char *path)
{
    return g_strdup_printf("%u %s", policy, path);
}

/* Returns each item's scope: a hash of the policy, the app, its digests and the item. When any of
 * these changes, the running older versions of the item's file lose their grant. */
static GHashTable *
make_scopes(const PrPolicyEntry *entry, const PrApp *app)
{
    GHashTable *scopes = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    g_autofree char *digests = pr_text_join(app->sha256, " ");
    g_autofree char *text = g_strjoin("\n", entry->uuid, app->name, digests, "", NULL);
    g_autoptr(GChecksum) start = g_checksum_new(G_CHECKSUM_SHA256);
    const GPtrArray *lists[] = {app->exe, app->flatpak, app->snap};

    g_checksum_update(start, (const guchar *)text, -1);
    for (guint i = 0; i < G_N_ELEMENTS(lists); i++) {
        for (guint j = 0; j < lists[i]->len; j++) {
            g_autoptr(GChecksum) scope = g_checksum_copy(start);

            g_checksum_update(scope, lists[i]->pdata[j], -1);
            g_hash_table_insert(scopes, lists[i]->pdata[j], g_strdup(g_checksum_get_string(scope)));
        }
    }
    return scopes;
}

static void
add_script(const PrAppFiles *files, const PrScript *text, const PrInspectedFile *inspected,
           GArray *scripts)
{
    PrFileId script = {PR_KIND_SCRIPT, inspected->script.token, 1};
    /* Named as an argument, it would run without the option that keeps the user's code out. */
    PrInterpreterKind interpreter_kind =
        text->isolated ? PR_INTERPRETER_NONE : text->interpreter_kind;

    for (guint i = 0; i < inspected->spellings->len; i++)
        pr_names_add_script(files->names, inspected->spellings->pdata[i], inspected->script,
                            interpreter_kind);
    g_array_append_val(scripts, script);
}

static void
select_file(const PrAppFiles *files, Selection *selection, guint index, Verdict verdict)
{
    const PrLookupResult *result = selection->result;
    const PrItemFile *file = result->found->files->pdata[index];
    const PrInspectedFile *inspected = &g_array_index(result->inspected, PrInspectedFile, index);

    if (result->kind == PR_ITEM_SNAP)
        pr_names_add_snap(files->names, result->item, inspected->file_id.number);
    if (!file->script && verdict == FILE_GRANTED)
        pr_inspected_file_add_ids(inspected, selection->granted);
    else if (!file->script)
        g_array_append_val(selection->refused, inspected->file_id);
    else if (verdict == FILE_GRANTED && inspected->spellings)
        add_script(files, file->script, inspected, selection->scripts);
}

static Selection *
select_files(PrAppFiles *files, const PrLookupResult *result, GBytes *verdicts)
{
    Selection *selection =
        g_hash_table_lookup(files->selections, &(Selection){result, .verdicts = verdicts});
    const guint8 *verdict = g_bytes_get_data(verdicts, NULL);

    if (selection)
        return selection;
    selection = g_new(Selection, 1);
    *selection = (Selection){result, g_bytes_ref(verdicts), pr_file_set_new(), pr_file_set_new(),
                             .scripts = pr_file_set_new()};
    for (guint i = 0; i < result->inspected->len; i++) {
        if (verdict[i] != FILE_LEFT_OUT)
            select_file(files, selection, i, verdict[i]);
    }
    pr_file_set_sort(selection->granted);
    pr_file_set_sort(selection->refused);
    pr_file_set_sort(selection->scripts);
    g_hash_table_add(files->selections, selection);
    return selection;
}

static void
explain_paths(PrAppFiles *files, Selection *selection, const PrPolicyEntry *entry, gboolean sealed)
{
    const guint8 *verdict = g_bytes_get_data(selection->verdicts, NULL);
    const GPtrArray *found = selection->result->found->files;
    guint32 policy = pr_name_token(entry->uuid, NULL);

    if (selection->explained == entry && selection->explained_sealed == sealed)
        return;
    selection->explained = entry;
    selection->explained_sealed = sealed;
    for (guint i = 0; i < found->len; i++) {
        if (verdict[i] != FILE_LEFT_OUT)
            g_hash_table_insert(
                files->paths,
                pr_app_files_path_key(policy, ((PrItemFile *)found->pdata[i])->path->real),
                sealed                       ? "not-sealed"
                : verdict[i] == FILE_GRANTED ? "other-file"
                                             : "wrong-digest");
    }
}

static gboolean
is_granted_file(const PrAppLookup *lookup, const PrApp *app, const PrExecutable *executable,
                const PrInspectedFile *inspected, GPtrArray *problems)
{
    const PrDigest *digest = inspected->digest;

    if (!app->sha256->len)
        return inspected->file_id.volume != 0;
    return pr_app_lookup_check_digest(
        lookup, app, executable, digest ? pr_digest_text(digest) : NULL,
        digest ? pr_digest_failure(digest) : _("it cannot be opened"), problems);
}

/* Judges the executables from `*next` on that are of the same item, and moves it past them. */
static Selection *
judge_item(PrAppFiles *files, const PrApp *app, const PrAppLookup *lookup, guint *next,
           PrResolved *resolved)
{
    const PrExecutable *first = &g_array_index(lookup->executables, PrExecutable, *next);
    const PrLookupResult *result =
        pr_lookup_cache_get(files->lookup_cache, first->kind, first->item, NULL);
    guint8 *verdict = g_malloc0(result->inspected->len);
    g_autoptr(GBytes) verdicts = NULL;

    for (; *next < lookup->executables->len; ++*next) {
        const PrExecutable *executable = &g_array_index(lookup->executables, PrExecutable, *next);
        gboolean good;

        if (executable->item != first->item)
            break;
        good =
            is_granted_file(lookup, app, executable,
                            &g_array_index(result->inspected, PrInspectedFile, executable->index),
                            resolved->problems);
        verdict[executable->index] = good ? FILE_GRANTED : FILE_REFUSED;
        if (good && !resolved->program)
            resolved->program = g_strdup(executable->file->text);
    }
    verdicts = g_bytes_new_take(verdict, result->inspected->len);
    return select_files(files, result, verdicts);
}

/* Takes the reference. */
static void
add_set(PrResolved *resolved, GArray *set)
{
    if (set->len)
        g_ptr_array_add(resolved->file_sets, set);
    else
        g_array_unref(set);
}

void
pr_app_files_resolve(PrAppFiles *files, const PrPolicyEntry *entry, const PrApp *app,
                     const PrAppLookup *lookup, PrResolved *resolved)
{
    g_autoptr(GHashTable) scopes = make_scopes(entry, app);
    GHashTableIter iter;
    gpointer scope;

    for (guint i = 0; i < lookup->executables->len;) {
        const char *item = g_array_index(lookup->executables, PrExecutable, i).item;
        Selection *selection = judge_item(files, app, lookup, &i, resolved);

        if (!app->faulty)
            explain_paths(files, selection, entry, app->start != 0);
        add_set(resolved, g_array_ref(selection->scripts));
        add_set(resolved,
                pr_file_versions_follow(files->versions, g_hash_table_lookup(scopes, item),
                                        selection->granted, selection->refused));
        g_hash_table_remove(scopes, item);
    }
    /* An item that has no file now may have one that still runs. */
    g_hash_table_iter_init(&iter, scopes);
    while (g_hash_table_iter_next(&iter, NULL, &scope))
        add_set(resolved, pr_file_versions_follow(files->versions, scope, files->nothing, NULL));
}
