/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-password-mark.h"

#include "host/pr-job.h"
#include "ipc/pr-names.h"
#include "policy/pr-error.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#define RETRY_SECONDS 2

struct PrPasswordMark {
    char *directory;
    void (*settled)(gpointer data);
    gpointer data;
    int wanted; /* -1 before the first word */
    PrJob *job;
    guint retry;
    GError *error;
};

typedef struct {
    PrPasswordMark *mark;
    char *directory;
    gboolean wanted;
    GError *error;
} Task;

static void
work(gpointer data)
{
    Task *task = data;
    g_autofree char *path = g_build_filename(task->directory, PR_PASSWORD_MARK_NAME, NULL);

    if (!task->wanted) {
        if (unlink(path) != 0 && errno != ENOENT)
            pr_fail_errno(&task->error, errno, _("cannot remove %s"), path);
        return;
    }
    /* polkitd has an account of its own, and must be able to look. */
    g_mkdir_with_parents(task->directory, 0755);
    chmod(task->directory, 0755);
    if (!g_file_test(path, G_FILE_TEST_EXISTS))
        g_file_set_contents_full(path, "", 0, G_FILE_SET_CONTENTS_DURABLE, 0644, &task->error);
}

static void start(PrPasswordMark *mark);

static gboolean
try_again(gpointer mark)
{
    start(mark);
    return G_SOURCE_REMOVE;
}

static void
on_stuck(gpointer task)
{
    const PrPasswordMark *mark = ((Task *)task)->mark;

    mark->settled(mark->data);
}

static void
on_done(gpointer data)
{
    Task *task = data;
    PrPasswordMark *mark = task->mark;

    mark->job = NULL;
    g_clear_error(&mark->error);
    mark->error = g_steal_pointer(&task->error);
    if (task->wanted != mark->wanted) {
        start(mark);
        return;
    }
    if (mark->error)
        mark->retry = g_timeout_add_seconds(RETRY_SECONDS, try_again, mark);
    mark->settled(mark->data);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_free(task->directory);
    g_clear_error(&task->error);
}

static void
start(PrPasswordMark *mark)
{
    static const PrJobKind kind = {work, on_stuck, on_done, task_free};
    Task task = {mark, g_strdup(mark->directory), mark->wanted, NULL};

    g_clear_handle_id(&mark->retry, g_source_remove);
    mark->job = pr_job_start(&kind, g_memdup2(&task, sizeof(task)));
}

PrPasswordMark *
pr_password_mark_new(const char *directory, void (*settled)(gpointer data), gpointer data)
{
    PrPasswordMark *mark = g_new(PrPasswordMark, 1);

    *mark = (PrPasswordMark){g_strdup(directory), settled, data, .wanted = -1};
    return mark;
}

void
pr_password_mark_free(PrPasswordMark *mark)
{
    g_clear_pointer(&mark->job, pr_job_abandon);
    g_clear_handle_id(&mark->retry, g_source_remove);
    g_clear_error(&mark->error);
    g_free(mark->directory);
    g_free(mark);
}

void
pr_password_mark_set(PrPasswordMark *mark, gboolean wanted)
{
    gboolean due = mark->wanted != wanted || mark->error;

    mark->wanted = wanted;
    if (due && !mark->job)
        start(mark);
}

gboolean
pr_password_mark_is_busy(const PrPasswordMark *mark)
{
    return mark->job && !pr_job_is_stuck(mark->job);
}

const GError *
pr_password_mark_error(const PrPasswordMark *mark)
{
    return mark->error;
}
