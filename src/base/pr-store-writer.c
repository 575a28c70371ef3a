/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-store-writer.h"

#include "pr-error.h"
#include "pr-job.h"

#include <errno.h>
#include <unistd.h>

#define FIRST_RETRY_MS 250
#define LONGEST_RETRY_MS 8000

struct PrStoreWriter {
    char *path;
    GVariant *latest;
    gboolean waiting; /* `latest` has yet to get a job */
    PrJob *job;
    GError *error;
    guint retry;
    guint retry_ms; /* 0 after a success */
    void (*settled)(gpointer data);
    gpointer data;
};

typedef struct {
    PrStoreWriter *writer;
    char *path;
    GVariant *state;
    GError *error;
} Task;

static GList *all_writers;

static void start(PrStoreWriter *writer);

static gboolean
on_retry(gpointer writer)
{
    start(writer);
    return G_SOURCE_REMOVE;
}

static void
work(gpointer data)
{
    Task *task = data;
    PrStore store = {task->path, TRUE, NULL};

    if (!g_variant_is_of_type(task->state, G_VARIANT_TYPE_UNIT))
        pr_store_save(&store, task->state, &task->error);
    else if (unlink(task->path) != 0 && errno != ENOENT)
        pr_fail_errno(&task->error, errno, _("cannot remove %s"), task->path);
    g_clear_pointer(&store.written, g_bytes_unref);
}

static void
on_stuck(gpointer data)
{
    PrStoreWriter *writer = ((Task *)data)->writer;

    g_clear_error(&writer->error);
    pr_fail(&writer->error, PR_ERROR_FAILED, _("the file system of %s does not answer"),
            writer->path);
    if (writer->settled)
        writer->settled(writer->data);
}

static void
on_done(gpointer data)
{
    Task *task = data;
    PrStoreWriter *writer = task->writer;

    writer->job = NULL;
    g_clear_error(&writer->error);
    writer->error = g_steal_pointer(&task->error);
    writer->retry_ms =
        writer->error ? CLAMP(2 * writer->retry_ms, FIRST_RETRY_MS, LONGEST_RETRY_MS) : 0;
    if (writer->waiting) {
        start(writer);
        return;
    }
    if (writer->error)
        writer->retry = g_timeout_add(writer->retry_ms, on_retry, writer);
    if (writer->settled)
        writer->settled(writer->data);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_free(task->path);
    g_variant_unref(task->state);
    g_clear_error(&task->error);
}

static void
start(PrStoreWriter *writer)
{
    static const PrJobKind kind = {work, on_stuck, on_done, task_free};
    Task *task = g_new(Task, 1);

    *task = (Task){writer, g_strdup(writer->path), g_variant_ref(writer->latest), NULL};
    g_clear_handle_id(&writer->retry, g_source_remove);
    writer->waiting = FALSE;
    writer->job = pr_job_start(&kind, task);
}

PrStoreWriter *
pr_store_writer_new(const char *path, void (*settled)(gpointer data), gpointer data)
{
    PrStoreWriter *writer = g_new(PrStoreWriter, 1);

    *writer = (PrStoreWriter){g_strdup(path), .settled = settled, .data = data};
    all_writers = g_list_append(all_writers, writer);
    return writer;
}

void
pr_store_writer_free(PrStoreWriter *writer)
{
    all_writers = g_list_remove(all_writers, writer);
    g_clear_handle_id(&writer->retry, g_source_remove);
    g_clear_pointer(&writer->job, pr_job_abandon);
    g_clear_pointer(&writer->latest, g_variant_unref);
    g_clear_error(&writer->error);
    g_free(writer->path);
    g_free(writer);
}

const char *
pr_store_writer_path(const PrStoreWriter *writer)
{
    return writer->path;
}

void
pr_store_writer_save(PrStoreWriter *writer, GVariant *state)
{
    g_autoptr(GVariant) owned = g_variant_ref_sink(state);
    g_autoptr(GBytes) bytes = g_variant_get_data_as_bytes(owned);
    g_autoptr(GBytes) before = writer->latest ? g_variant_get_data_as_bytes(writer->latest) : NULL;

    if (before && g_bytes_equal(before, bytes))
        return;
    g_clear_pointer(&writer->latest, g_variant_unref);
    writer->latest = g_steal_pointer(&owned);
    writer->waiting = TRUE;
    if (!writer->job)
        start(writer);
}

void
pr_store_writer_remove(PrStoreWriter *writer)
{
    pr_store_writer_save(writer, g_variant_new("()"));
}

gboolean
pr_store_writer_is_busy(const PrStoreWriter *writer)
{
    return writer->job && !pr_job_is_stuck(writer->job);
}

const GError *
pr_store_writer_error(const PrStoreWriter *writer)
{
    return writer->error;
}

gboolean
pr_store_writers_are_busy(void)
{
    for (const GList *item = all_writers; item; item = item->next) {
        if (pr_store_writer_is_busy(item->data))
            return TRUE;
    }
    return FALSE;
}

const GError *
pr_store_writers_error(void)
{
    for (const GList *item = all_writers; item; item = item->next) {
        if (pr_store_writer_error(item->data))
            return pr_store_writer_error(item->data);
    }
    return NULL;
}

void
pr_store_writers_retry(void)
{
    for (const GList *item = all_writers; item; item = item->next) {
        if (((const PrStoreWriter *)item->data)->retry)
            start(item->data);
    }
}
