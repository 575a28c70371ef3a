/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-job.h"

/* Time is counted in turns of the main loop's timer, so a pause of the whole process is not held
 * against a job. */
#define TICK_MS 50
#define STUCK_TICKS (PR_JOB_STUCK_SECONDS * 1000 / TICK_MS)
#define FREE_THREADS 2
#define MOST_THREADS 1024

struct PrJob {
    const PrJobKind *kind;
    gpointer task;
    int running; /* these three are shared with its thread */
    int progressed;
    int abandoned;
    guint ticks;
    guint quiet_ticks;
    gboolean stuck;
};

static struct {
    GThreadPool *pool;
    GHashTable *jobs;
    guint timer;
} all;

static _Thread_local PrJob *current;

static gboolean
finish(gpointer data)
{
    g_autofree PrJob *job = data;

    g_hash_table_remove(all.jobs, job);
    if (!g_hash_table_size(all.jobs))
        g_clear_handle_id(&all.timer, g_source_remove);
    if (!job->abandoned && job->kind->done)
        job->kind->done(job->task);
    if (job->kind->free)
        job->kind->free(job->task);
    return G_SOURCE_REMOVE;
}

static void
run(gpointer data, G_GNUC_UNUSED gpointer unused)
{
    PrJob *job = current = data;

    g_atomic_int_set(&job->running, TRUE);
    if (!g_atomic_int_get(&job->abandoned))
        job->kind->work(job->task);
    g_atomic_int_set(&job->running, FALSE);
    current = NULL;
    g_idle_add_full(G_PRIORITY_DEFAULT, finish, job, NULL);
}

/* Returns whether this made it stuck. */
static gboolean
age(PrJob *job)
{
    if (job->stuck || !g_atomic_int_get(&job->running))
        return FALSE;
    job->ticks++;
    if (g_atomic_int_compare_and_exchange(&job->progressed, TRUE, FALSE))
        job->quiet_ticks = 0;
    return job->stuck = ++job->quiet_ticks > STUCK_TICKS;
}

static gboolean
on_tick(G_GNUC_UNUSED gpointer data)
{
    g_autoptr(GPtrArray) newly_stuck = g_ptr_array_new();
    guint slow = 0, stuck = 0;
    GHashTableIter iter;
    PrJob *job;

    g_hash_table_iter_init(&iter, all.jobs);
    while (g_hash_table_iter_next(&iter, (gpointer *)&job, NULL)) {
        if (age(job))
            g_ptr_array_add(newly_stuck, job);
        slow += job->ticks > 1;
        stuck += job->stuck;
    }
    /* Twice their number, so that a queue full of such jobs is soon through. */
    g_thread_pool_set_max_threads(all.pool, MIN(FREE_THREADS + 2 * slow, MOST_THREADS), NULL);
    if (stuck == g_hash_table_size(all.jobs))
        g_clear_handle_id(&all.timer, g_source_remove);
    for (guint i = 0; i < newly_stuck->len; i++) {
        job = newly_stuck->pdata[i];
        if (!job->abandoned && job->kind->stuck)
            job->kind->stuck(job->task);
    }
    return G_SOURCE_CONTINUE;
}

PrJob *
pr_job_start(const PrJobKind *kind, gpointer task)
{
    PrJob *job = g_new(PrJob, 1);

    if (!all.pool) {
        all.pool = g_thread_pool_new(run, NULL, FREE_THREADS, FALSE, NULL);
        all.jobs = g_hash_table_new(NULL, NULL);
    }
    *job = (PrJob){kind, task, .running = FALSE};
    g_hash_table_add(all.jobs, job);
    if (!all.timer)
        all.timer = g_timeout_add(TICK_MS, on_tick, NULL);
    /* If no thread can be made now, the job waits for the next tick's attempt. */
    g_thread_pool_push(all.pool, job, NULL);
    return job;
}

void
pr_job_abandon(PrJob *job)
{
    g_atomic_int_set(&job->abandoned, TRUE);
}

gboolean
pr_job_is_stuck(const PrJob *job)
{
    return job->stuck;
}

void
pr_job_note_progress(void)
{
    if (current)
        g_atomic_int_set(&current->progressed, TRUE);
}
