/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-log-spool.h"

#include "base/pr-error.h"
#include "base/pr-job.h"

#include <unistd.h>

#define MOST_WAITING 16384

typedef struct {
    char *text;
    guint64 count;
} Line;

struct PrLogSpool {
    char *directory;
    PrJob *job;
    void (*written)(gpointer data);
    gpointer data;

    GMutex writing; /* for the file */
    PrLogFile file;

    GMutex lock; /* for the rest; never held while the disk is asked */
    GQueue waiting;
    guint64 holds, releases; /* how many there have been */
    GCond released;
    guint64 lost;
    char *loss;
};

static void
line_free(gpointer line)
{
    g_free(((Line *)line)->text);
    g_free(line);
}

PrLogSpool *
pr_log_spool_new(const char *directory, void (*written)(gpointer data), gpointer data)
{
    PrLogSpool *spool = g_atomic_rc_box_new0(PrLogSpool);

    spool->directory = g_strdup(directory);
    spool->written = written;
    spool->data = data;
    spool->file = (PrLogFile){spool->directory, -1};
    g_mutex_init(&spool->writing);
    g_mutex_init(&spool->lock);
    g_cond_init(&spool->released);
    return spool;
}

PrLogSpool *
pr_log_spool_ref(PrLogSpool *spool)
{
    return g_atomic_rc_box_acquire(spool);
}

static void
spool_clear(gpointer data)
{
    PrLogSpool *spool = data;

    if (spool->file.fd >= 0)
        close(spool->file.fd);
    g_queue_clear_full(&spool->waiting, line_free);
    g_mutex_clear(&spool->writing);
    g_mutex_clear(&spool->lock);
    g_cond_clear(&spool->released);
    g_free(spool->directory);
    g_free(spool->loss);
}

void
pr_log_spool_unref(PrLogSpool *spool)
{
    g_atomic_rc_box_release_full(spool, spool_clear);
}

void
pr_log_spool_free(PrLogSpool *spool)
{
    g_clear_pointer(&spool->job, pr_job_abandon);
    pr_log_spool_unref(spool);
}

void
pr_log_spool_note_loss(PrLogSpool *spool, guint64 count, const char *reason)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->lock);

    spool->lost += count;
    g_free(spool->loss);
    spool->loss = g_strdup(reason);
}

char *
pr_log_spool_loss(PrLogSpool *spool, guint64 *count)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->lock);

    *count = spool->lost;
    return g_strdup(spool->loss);
}

static guint
count_waiting(PrLogSpool *spool)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->lock);

    return spool->waiting.length;
}

void
pr_log_spool_write(PrLogSpool *spool)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->writing);
    GQueue batch;

    g_mutex_lock(&spool->lock);
    batch = spool->waiting;
    g_queue_init(&spool->waiting);
    g_mutex_unlock(&spool->lock);
    for (const GList *link = batch.head; link; link = link->next) {
        const Line *line = link->data;
        g_autoptr(GError) error = NULL;

        if (!pr_log_file_append(&spool->file, line->text, &error))
            pr_log_spool_note_loss(spool, line->count, error->message);
        pr_job_note_progress();
    }
    g_queue_clear_full(&batch, line_free);
}

void
pr_log_spool_hold(PrLogSpool *spool)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->lock);

    spool->holds++;
}

void
pr_log_spool_release(PrLogSpool *spool)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->lock);

    spool->releases++;
    g_cond_broadcast(&spool->released);
}

static void
await_held_lines(PrLogSpool *spool)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&spool->lock);
    gint64 deadline = g_get_monotonic_time() + PR_LOG_HOLD_MS * G_TIME_SPAN_MILLISECOND;

    /* A line that has waited for its user's name may go on to wait for a digest. */
    for (int round = 0; round < 2; round++) {
        guint64 holds = spool->holds;

        while (spool->releases < holds &&
               g_cond_wait_until(&spool->released, &spool->lock, deadline))
            continue;
    }
}

gboolean
pr_log_spool_read(PrLogSpool *spool, char **cursor, const PrLogFilter *filter, GPtrArray *lines)
{
    await_held_lines(spool);
    pr_log_spool_write(spool);
    return pr_log_file_read(&(PrLogFile){spool->directory, -1}, cursor, filter, lines);
}

static void start(PrLogSpool *spool);

static void
work(gpointer spool)
{
    pr_log_spool_write(spool);
}

static void
on_done(gpointer data)
{
    PrLogSpool *spool = data;

    spool->job = NULL;
    if (count_waiting(spool))
        start(spool);
    spool->written(spool->data);
}

static void
release(gpointer spool)
{
    pr_log_spool_unref(spool);
}

static void
start(PrLogSpool *spool)
{
    static const PrJobKind kind = {work, NULL, on_done, release};

    spool->job = pr_job_start(&kind, pr_log_spool_ref(spool));
}

void
pr_log_spool_add(PrLogSpool *spool, char *text, guint64 count)
{
    Line *line = g_new(Line, 1);

    *line = (Line){text, count};
    if (count_waiting(spool) >= MOST_WAITING) {
        pr_log_spool_note_loss(spool, count, _("its file system is too slow"));
        line_free(line);
        return;
    }
    g_mutex_lock(&spool->lock);
    g_queue_push_tail(&spool->waiting, line);
    g_mutex_unlock(&spool->lock);
    if (!spool->job)
        start(spool);
}

gboolean
pr_log_spool_is_busy(const PrLogSpool *spool)
{
    return spool->releases < spool->holds || (spool->job && !pr_job_is_stuck(spool->job));
}

gboolean
pr_log_spool_is_stuck(const PrLogSpool *spool)
{
    return spool->job && pr_job_is_stuck(spool->job);
}
