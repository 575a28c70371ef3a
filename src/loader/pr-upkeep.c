/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-upkeep.h"

#include "base/pr-error.h"
#include "pr-enforcer-private.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gio.h>
#include <signal.h>
#include <unistd.h>

#define ROUND_MS 1000

enum {
    HOOK_ACCESS,
    HOOK_MMAP,
    HOOK_MPROTECT,
    N_HOOKS
};

struct PrUpkeep {
    const struct pr_bpf *bpf;
    guint timer;
    guint64 misses[N_HOOKS][PR_HOOK_COPIES];
    guint64 rechecks;
    gboolean must_recheck;
    GCancellable *rechecking;
};

static guint64
count_misses(const struct pr_bpf *bpf, const char *hook, guint copy)
{
    g_autofree char *name = g_strdup_printf("%s_%u", hook, copy);
    int program = bpf_program__fd(bpf_object__find_program_by_name(bpf->obj, name));
    struct bpf_prog_info info = {0};
    guint32 size = sizeof(info);

    bpf_obj_get_info_by_fd(program, &info, &size);
    return info.recursion_misses;
}

/* The kernel counts for each copy, so this is the most that can be known. */
static gboolean
may_have_been_skipped(PrUpkeep *upkeep, guint hook)
{
    static const char *const names[N_HOOKS] = {"pr_access", "pr_mmap", "pr_mprotect"};
    gboolean all = TRUE;

    for (guint copy = 0; copy < PR_HOOK_COPIES; copy++) {
        guint64 misses = count_misses(upkeep->bpf, names[hook], copy);

        all &= misses != upkeep->misses[hook][copy];
        upkeep->misses[hook][copy] = misses;
    }
    return all;
}

/* It waits for each process's memory, which can hang. */
static void
recheck_on_thread(GTask *task, G_GNUC_UNUSED gpointer source, gpointer program,
                  G_GNUC_UNUSED GCancellable *cancellable)
{
    g_autoptr(GByteArray) nothing = pr_iterate(GPOINTER_TO_INT(program), NULL, NULL);

    close(GPOINTER_TO_INT(program));
    g_task_return_boolean(task, nothing != NULL);
}

static void
on_rechecked(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer data)
{
    PrUpkeep *upkeep = data;

    if (g_cancellable_is_cancelled(g_task_get_cancellable(G_TASK(result))))
        return;
    g_clear_object(&upkeep->rechecking);
    upkeep->must_recheck |= !g_task_propagate_boolean(G_TASK(result), NULL);
    if (upkeep->must_recheck)
        pr_upkeep_handle_wakeup(upkeep);
}

static void
recheck_code(PrUpkeep *upkeep)
{
    int program = fcntl(bpf_program__fd(upkeep->bpf->progs.pr_recheck_code), F_DUPFD_CLOEXEC, 0);
    g_autoptr(GTask) task = NULL;

    upkeep->must_recheck = FALSE;
    upkeep->rechecks++;
    upkeep->rechecking = g_cancellable_new();
    task = g_task_new(NULL, upkeep->rechecking, on_rechecked, upkeep);
    g_task_set_task_data(task, GINT_TO_POINTER(program), NULL);
    g_task_run_in_thread(task, recheck_on_thread);
}

static void
make_up_for_skips(PrUpkeep *upkeep)
{
    if (may_have_been_skipped(upkeep, HOOK_ACCESS))
        pr_iterate_all(upkeep->bpf->progs.pr_taint_grantees, NULL);
    upkeep->must_recheck |= may_have_been_skipped(upkeep, HOOK_MMAP);
    upkeep->must_recheck |= may_have_been_skipped(upkeep, HOOK_MPROTECT);
    if (upkeep->must_recheck && !upkeep->rechecking)
        recheck_code(upkeep);
}

/* Each record that still finds no room is counted again, and wakes us again. */
static gboolean
sweep_processes(const struct pr_bpf *bpf)
{
    pr_counter_set(bpf, PR_COUNTER_SPILLED, 0);
    return pr_iterate_all(bpf->progs.pr_sweep_processes, NULL);
}

static gboolean
sweep_map(const struct bpf_program *program, const struct bpf_map *map)
{
    union bpf_iter_link_info over = {.map.map_fd = bpf_map__fd(map)};
    g_autoptr(GByteArray) done = pr_iterate(bpf_program__fd(program), &over, NULL);

    return done != NULL;
}

static void
sweep_late_taints(const struct pr_bpf *bpf)
{
    g_autoptr(GArray) exec_ids = NULL;

    pr_counter_set(bpf, PR_COUNTER_LATE_TAINTS, 0);
    exec_ids = pr_map_keys(bpf->maps.late_taints);
    /* The second pass finds what was forked, accepted or stored behind the first. */
    for (int pass = 0; pass < 2; pass++) {
        if (!sweep_processes(bpf) || !sweep_map(bpf->progs.pr_sweep_slots, bpf->maps.slots) ||
            !sweep_map(bpf->progs.pr_sweep_stamps, bpf->maps.stamps))
            return;
    }
    for (guint i = 0; i < exec_ids->len; i++)
        bpf_map_delete_elem(bpf_map__fd(bpf->maps.late_taints),
                            &g_array_index(exec_ids, guint64, i));
}

/* For those whose exit no hook saw. It may miss some while processes come and go. */
static void
drop_dead_processes(const struct pr_bpf *bpf)
{
    g_autoptr(GArray) pids = pr_map_keys(bpf->maps.processes);

    for (guint i = 0; i < pids->len; i++) {
        guint32 pid = g_array_index(pids, guint32, i);

        if (pid > G_MAXINT32 || (kill(pid, 0) != 0 && errno == ESRCH))
            bpf_map_delete_elem(bpf_map__fd(bpf->maps.processes), &pid);
    }
}

static gboolean
on_round(gpointer data)
{
    PrUpkeep *upkeep = data;
    const struct pr_bpf *bpf = upkeep->bpf;
    guint64 exec_id;

    upkeep->timer = 0;
    pr_counter_set(bpf, PR_COUNTER_WAKEUP, 0);
    if (bpf_program__autoload(bpf->progs.pr_taint_grantees))
        make_up_for_skips(upkeep);
    if (pr_counter_get(bpf, PR_COUNTER_SPILLED)) {
        drop_dead_processes(bpf);
        sweep_processes(bpf);
    }
    if (bpf_program__autoload(bpf->progs.pr_sweep_stamps) &&
        bpf_map_get_next_key(bpf_map__fd(bpf->maps.late_taints), NULL, &exec_id) == 0)
        sweep_late_taints(bpf);
    return G_SOURCE_REMOVE;
}

void
pr_upkeep_handle_wakeup(PrUpkeep *upkeep)
{
    if (!upkeep->timer)
        upkeep->timer = g_timeout_add(ROUND_MS, on_round, upkeep);
}

PrUpkeep *
pr_upkeep_new(PrEnforcer *enforcer)
{
    PrUpkeep *upkeep = g_new0(PrUpkeep, 1);

    upkeep->bpf = enforcer->bpf;
    /* A predecessor may have ended with a wake-up pending. */
    pr_upkeep_handle_wakeup(upkeep);
    return upkeep;
}

void
pr_upkeep_free(PrUpkeep *upkeep)
{
    g_clear_handle_id(&upkeep->timer, g_source_remove);
    g_cancellable_cancel(upkeep->rechecking);
    g_clear_object(&upkeep->rechecking);
    g_free(upkeep);
}

G_GNUC_PRINTF(3, 4)
static void
warn_if(gboolean condition, GPtrArray *warnings, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (condition)
        g_ptr_array_add(warnings, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}

void
pr_upkeep_add_warnings(const PrUpkeep *upkeep, GPtrArray *warnings)
{
    const struct pr_bpf *bpf = upkeep->bpf;
    unsigned long long untracked = pr_counter_get(bpf, PR_COUNTER_UNTRACKED);
    unsigned long long skip_taints = pr_counter_get(bpf, PR_COUNTER_SKIP_TAINTS);

    warn_if(pr_counter_get(bpf, PR_COUNTER_SPILLED) != 0, warnings,
            _("the table of processes is full (limit %u), or memory is short; new programs get no "
              "grants until others end"),
            bpf_map__max_entries(bpf->maps.processes));
    warn_if(untracked != 0, warnings,
            _("%llu attempts were refused because their program's start was not on record; "
              "“procroute log” names the programs, and a restart mends each"),
            untracked);
    warn_if(skip_taints != 0, warnings,
            _("the kernel may have skipped a tamper check, so %llu processes lost their grants; "
              "restart them, and add “bpf” to the kernel's lsm= option to prevent this"),
            skip_taints);
    warn_if(upkeep->rechecks != 0, warnings,
            _("the kernel may have skipped checks of loaded code, so all code still in memory was "
              "checked again; add “bpf” to the kernel's lsm= option to prevent this"));
    warn_if(pr_counter_get(bpf, PR_COUNTER_TAINTED_BEFORE) != 0, warnings,
            _("more than %u granted processes were tampered with before the daemon could take "
              "note, so all older ones lost their grants; restart them"),
            bpf_map__max_entries(bpf->maps.late_taints));
}
