/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-programs.h"

#include "base/pr-job.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

struct PrPrograms {
    PrEventFunc report;
    gpointer audit;
    void (*loaded)(gpointer data);
    gpointer data;
    PrJob *job;
    GError *failure;
    PrLoaded in; /* zeroed while they are not */
};

static GError *ruled_out;

typedef struct {
    PrPrograms *programs;
    PrEnforcer *enforcer;
    PrFileId own_file;
    GError *error;
} Task;

static void
work(gpointer data)
{
    int fd = open("/proc/self/exe", O_PATH | O_CLOEXEC);
    Task *task = data;

    task->enforcer = pr_enforcer_new(&task->error);
    if (task->enforcer)
        pr_enforcer_inspect(task->enforcer, fd, &task->own_file);
    if (fd >= 0)
        close(fd);
#ifdef __GLIBC__
    /* libbpf has read the kernel's types, and freed them. */
    malloc_trim(0);
#endif
}

static void
on_done(gpointer data)
{
    Task *task = data;
    PrPrograms *programs = task->programs;
    PrLoaded *in = &programs->in;

    programs->job = NULL;
    programs->failure = g_steal_pointer(&task->error);
    if (task->enforcer) {
        in->enforcer = g_steal_pointer(&task->enforcer);
        in->own_file = task->own_file;
        in->upkeep = pr_upkeep_new(in->enforcer);
        in->revoker = pr_revoker_new(programs->report, programs->audit);
        in->events = pr_events_new(in->enforcer, in->upkeep, programs->report, programs->audit,
                                   &programs->failure);
    }
    if (programs->failure)
        pr_programs_unload(programs);
    programs->loaded(programs->data);
}

static void
task_free(gpointer data)
{
    g_autofree Task *task = data;

    g_clear_pointer(&task->enforcer, pr_enforcer_unref);
    g_clear_error(&task->error);
}

void
pr_programs_rule_out(GError *reason)
{
    ruled_out = reason;
}

gboolean
pr_programs_check_machine(GError **error)
{
    if (ruled_out && error) {
        g_clear_error(error);
        *error = g_error_copy(ruled_out);
    }
    return !ruled_out;
}

PrPrograms *
pr_programs_new(PrEventFunc report, gpointer audit, void (*loaded)(gpointer data), gpointer data)
{
    PrPrograms *programs = g_new(PrPrograms, 1);

    *programs = (PrPrograms){report, audit, loaded, data, .job = NULL};
    return programs;
}

void
pr_programs_free(PrPrograms *programs)
{
    g_clear_pointer(&programs->job, pr_job_abandon);
    pr_programs_unload(programs);
    g_clear_error(&programs->failure);
    g_free(programs);
}

const PrLoaded *
pr_programs_get(const PrPrograms *programs)
{
    return programs->in.enforcer ? &programs->in : NULL;
}

const PrLoaded *
pr_programs_load(PrPrograms *programs, GError **error)
{
    static const PrJobKind kind = {work, NULL, on_done, task_free};

    if (!pr_programs_check_machine(error))
        return NULL;
    if (programs->failure) {
        g_propagate_error(error, g_steal_pointer(&programs->failure));
    } else if (!programs->in.enforcer && !programs->job) {
        Task *task = g_new0(Task, 1);

        task->programs = programs;
        programs->job = pr_job_start(&kind, task);
    }
    return pr_programs_get(programs);
}

gboolean
pr_programs_are_loading(const PrPrograms *programs)
{
    return programs->job != NULL;
}

void
pr_programs_unload(PrPrograms *programs)
{
    PrLoaded *in = &programs->in;

    g_clear_pointer(&in->events, pr_events_free);
    g_clear_pointer(&in->revoker, pr_revoker_free);
    g_clear_pointer(&in->upkeep, pr_upkeep_free);
    g_clear_pointer(&in->enforcer, pr_enforcer_unref);
}
