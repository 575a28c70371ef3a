/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lookup-cache.h"

#include "base/pr-job.h"

typedef struct {
    PrLookupCache *lookup_cache;
    PrItemKind kind;
    char *item;
    guint round;            /* the last in which it was needed */
    PrLookupResult *result; /* NULL until the first */

    PrJob *job; /* NULL unless a lookup is running */
    PrLookupResult *next;
    guint64 requested; /* the cache's clock when the job was requested */
    guint64 queued;    /* the same for a job that must follow it, or 0 */
} Entry;

/* The entry may be freed before its job ends, so the job owns the result. */
typedef struct {
    Entry *entry;
    PrLookupResult *result;
} Task;

struct PrLookupCache {
    PrLookupCacheOptions options;
    PrHasher *hasher;
    PrWatch *watch;
    PrEnforcer *enforcer;
    GHashTable *all;     /* a set of Entry */
    GHashTable *running; /* the entries with a job that is not stuck */
    guint64 clock;
    guint64 changes; /* of the watch, as last acted on */
    guint round;
    gboolean has_changed;
    guint timer;
};

static guint
entry_hash(gconstpointer entry)
{
    return g_str_hash(((const Entry *)entry)->item);
}

static gboolean
entry_equal(gconstpointer a, gconstpointer b)
{
    const Entry *first = a, *second = b;

    return first->kind == second->kind && g_str_equal(first->item, second->item);
}

static void
entry_free(gpointer data)
{
    Entry *entry = data;

    g_hash_table_remove(entry->lookup_cache->running, entry);
    g_clear_pointer(&entry->job, pr_job_abandon);
    g_clear_pointer(&entry->result, pr_lookup_result_free);
    g_free(entry->item);
    g_free(entry);
}

static void start(Entry *entry, guint64 requested);

static void
work(gpointer data)
{
    const Task *task = data;

    pr_lookup_result_fill(task->result);
    pr_watched_end(task->result->watched);
}

static void
report_change(PrLookupCache *lookup_cache, const Entry *entry)
{
    g_hash_table_remove(lookup_cache->running, entry);
    lookup_cache->has_changed = TRUE;
    lookup_cache->options.changed(!g_hash_table_size(lookup_cache->running),
                                  lookup_cache->options.data);
}

static void
on_stuck(gpointer data)
{
    Task *task = data;

    report_change(task->entry->lookup_cache, task->entry);
}

static void
on_done(gpointer data)
{
    Task *task = data;
    Entry *entry = task->entry;

    g_clear_pointer(&entry->result, pr_lookup_result_free);
    entry->result = g_steal_pointer(&task->result);
    entry->job = NULL;
    entry->next = NULL;
    report_change(entry->lookup_cache, entry);
    if (entry->queued)
        start(entry, entry->queued);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_clear_pointer(&task->result, pr_lookup_result_free);
}

static void
start(Entry *entry, guint64 requested)
{
    static const PrJobKind kind = {work, on_stuck, on_done, task_free};
    PrLookupCache *lookup_cache = entry->lookup_cache;
    Task *task = g_new(Task, 1);

    entry->next = pr_lookup_result_new(entry->kind, entry->item, lookup_cache->enforcer,
                                       lookup_cache->hasher, lookup_cache->watch);
    entry->next->rest_until = entry->result ? entry->result->rest_until : 0;
    entry->requested = requested;
    entry->queued = 0;
    *task = (Task){entry, entry->next};
    entry->job = pr_job_start(&kind, task);
    g_hash_table_add(lookup_cache->running, entry);
}

static void
refresh(Entry *entry)
{
    if (!entry->job)
        start(entry, ++entry->lookup_cache->clock);
    else if (!entry->queued)
        entry->queued = ++entry->lookup_cache->clock;
}

static void
refresh_if_stale(gpointer data, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    Entry *entry = data;

    if (pr_watched_is_stale((entry->next ? entry->next : entry->result)->watched))
        refresh(entry);
}

gboolean
pr_lookup_cache_poll(PrLookupCache *lookup_cache)
{
    guint64 changes = pr_watch_poll(lookup_cache->watch);

    if (changes != lookup_cache->changes)
        g_hash_table_foreach(lookup_cache->all, refresh_if_stale, NULL);
    lookup_cache->changes = changes;
    return lookup_cache->has_changed;
}

static void
on_files_changed(gpointer lookup_cache)
{
    pr_lookup_cache_poll(lookup_cache);
}

static gboolean
needs_timer(gpointer data, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    const Entry *entry = data;

    return (entry->kind == PR_ITEM_USER && entry->item[0] == '@') ||
           (entry->result && pr_lookup_result_is_unsure(entry->result));
}

/* A glob with no matches is included, since its folder may only have been unreadable. */
static void
refresh_if_unwatchable(gpointer data, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    Entry *entry = data;
    const PrLookupResult *result = entry->result;

    if (entry->kind == PR_ITEM_USER || (result && (pr_lookup_result_is_unsure(result) ||
                                                   (result->found && !result->found->files->len))))
        refresh(entry);
}

void
pr_lookup_cache_expire(PrLookupCache *lookup_cache)
{
    g_hash_table_foreach(lookup_cache->all, refresh_if_unwatchable, NULL);
}

static gboolean
on_timer(gpointer lookup_cache)
{
    pr_lookup_cache_expire(lookup_cache);
    return G_SOURCE_CONTINUE;
}

PrLookupCache *
pr_lookup_cache_new(PrHasher *hasher, const PrLookupCacheOptions *options, GError **error)
{
    g_autofree PrLookupCache *lookup_cache = g_new(PrLookupCache, 1);
    PrWatch *watch = pr_watch_new(on_files_changed, lookup_cache, error);

    if (!watch)
        return NULL;
    *lookup_cache =
        (PrLookupCache){*options, hasher, watch,
                        .all = g_hash_table_new_full(entry_hash, entry_equal, entry_free, NULL),
                        .running = g_hash_table_new(NULL, NULL)};
    return g_steal_pointer(&lookup_cache);
}

void
pr_lookup_cache_free(PrLookupCache *lookup_cache)
{
    g_clear_handle_id(&lookup_cache->timer, g_source_remove);
    g_hash_table_unref(lookup_cache->all);
    g_hash_table_unref(lookup_cache->running);
    pr_watch_free(lookup_cache->watch);
    g_free(lookup_cache);
}

void
pr_lookup_cache_begin_round(PrLookupCache *lookup_cache, PrEnforcer *enforcer)
{
    lookup_cache->enforcer = enforcer;
    lookup_cache->round++;
    lookup_cache->has_changed = FALSE;
}

const PrLookupResult *
pr_lookup_cache_get(PrLookupCache *lookup_cache, PrItemKind kind, const char *item, gboolean *stuck)
{
    Entry key = {lookup_cache, kind, (char *)item, .round = 0};
    Entry *entry = g_hash_table_lookup(lookup_cache->all, &key);

    if (!entry) {
        entry = g_memdup2(&key, sizeof(key));
        entry->item = g_strdup(item);
        g_hash_table_add(lookup_cache->all, entry);
        refresh(entry);
    }
    entry->round = lookup_cache->round;
    if (stuck)
        *stuck = entry->job && pr_job_is_stuck(entry->job);
    return entry->result;
}

static gboolean
was_left_out(gpointer data, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    const Entry *entry = data;

    return entry->round != entry->lookup_cache->round;
}

void
pr_lookup_cache_end_round(PrLookupCache *lookup_cache)
{
    g_hash_table_foreach_remove(lookup_cache->all, was_left_out, NULL);
    if (!g_hash_table_find(lookup_cache->all, needs_timer, NULL))
        g_clear_handle_id(&lookup_cache->timer, g_source_remove);
    else if (!lookup_cache->timer)
        lookup_cache->timer =
            g_timeout_add_seconds(lookup_cache->options.again_seconds, on_timer, lookup_cache);
}

guint64
pr_lookup_cache_mark(const PrLookupCache *lookup_cache)
{
    return lookup_cache->clock;
}

static gboolean
was_requested_by(gpointer entry, G_GNUC_UNUSED gpointer value, gpointer mark)
{
    return ((Entry *)entry)->requested <= *(guint64 *)mark;
}

static gboolean
was_requested_by_for_rows(gpointer entry, gpointer value, gpointer mark)
{
    return ((Entry *)entry)->kind != PR_ITEM_ROOT_PATHS && was_requested_by(entry, value, mark);
}

gboolean
pr_lookup_cache_is_pending(const PrLookupCache *lookup_cache, guint64 mark,
                           gboolean with_root_paths)
{
    return g_hash_table_find(lookup_cache->running,
                             with_root_paths ? was_requested_by : was_requested_by_for_rows,
                             &mark) != NULL;
}

static gboolean
is_new_since(gpointer entry, gpointer value, gpointer mark)
{
    /* No row depends on the list of root's paths. */
    return !((Entry *)entry)->result && ((Entry *)entry)->kind != PR_ITEM_ROOT_PATHS &&
           !was_requested_by(entry, value, mark);
}

gboolean
pr_lookup_cache_has_new(const PrLookupCache *lookup_cache, guint64 mark)
{
    return g_hash_table_find(lookup_cache->running, is_new_since, &mark) != NULL;
}

static gboolean
is_partly_watched(gpointer entry, G_GNUC_UNUSED gpointer value, G_GNUC_UNUSED gpointer unused)
{
    const PrLookupResult *result = ((Entry *)entry)->result;

    return result && !pr_watched_is_complete(result->watched);
}

gboolean
pr_lookup_cache_is_all_watched(const PrLookupCache *lookup_cache)
{
    return !g_hash_table_find(lookup_cache->all, is_partly_watched, NULL);
}
