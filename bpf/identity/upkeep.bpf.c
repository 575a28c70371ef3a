/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that the daemon runs so that no map fills up for good. */
#include "process.h"

static __always_inline void
copy_late_taint(__u64 exec_id, __u8 *late_taint)
{
    const __u8 *reason = bpf_map_lookup_elem(&late_taints, &exec_id);

    if (reason)
        *late_taint = *reason;
}

/* Finds room for spilled entries, and writes into each entry what `late_taints` says of it. */
SEC("iter/task")
int
pr_sweep_processes(struct bpf_iter__task *ctx)
{
    struct task_struct *task = ctx->task;
    struct pr_process *process, copy;
    __u32 pid;

    if (!task || task->pid != task->tgid || !(pid = task_pid(as_address(task))) ||
        !(process = any_entry(task, pid)))
        return 0;
    copy_late_taint(process->exec_id, &process->late_taint);
    if (!(process = bpf_task_storage_get(&spilled, task, NULL, 0)))
        return 0;
    copy = *process;
    add_entry(task, pid, &copy);
    process = listed_entry(pid);
    if (process && process->born == copy.born)
        bpf_task_storage_delete(&spilled, task);
    return 0;
}

/* The same for every stamp, whoever holds its socket. */
SEC("iter/bpf_sk_storage_map")
int
pr_sweep_stamps(struct bpf_iter__bpf_sk_storage_map *ctx)
{
    struct pr_stamp *stamp = ctx->value;

    if (stamp)
        copy_late_taint(stamp->subject.exec_id, &stamp->subject.late_taint);
    return 0;
}

SEC("iter/bpf_map_elem")
int
pr_sweep_slots(struct bpf_iter__bpf_map_elem *ctx)
{
    struct pr_slot *slot = ctx->value;

    if (slot && slot->cookie)
        copy_late_taint(slot->stamp.subject.exec_id, &slot->stamp.subject.late_taint);
    return 0;
}
