/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that the daemon runs so that no map fills up for good. */
#include "process.h"

static __always_inline void
copy_spoil(__u64 exec_id, __u8 *spoiled_by)
{
    const __u8 *reason = bpf_map_lookup_elem(&spoiled, &exec_id);

    if (reason)
        *spoiled_by = *reason;
}

/* Finds room for spilled records, and writes into each record what `spoiled` says of it. */
SEC("iter/task")
int
pr_tend_records(struct bpf_iter__task *ctx)
{
    struct task_struct *task = ctx->task;
    struct pr_process *process, copy;
    __u32 pid;

    if (!task || task->pid != task->tgid || !(pid = task_pid(as_address(task))) ||
        !(process = any_record(task, pid)))
        return 0;
    copy_spoil(process->exec_id, &process->spoiled);
    if (!(process = bpf_task_storage_get(&spilled, task, NULL, 0)))
        return 0;
    copy = *process;
    add_record(task, pid, &copy);
    process = listed_record(pid);
    if (process && process->born == copy.born)
        bpf_task_storage_delete(&spilled, task);
    return 0;
}

/* The same for every stamp, whoever holds its socket. */
SEC("iter/bpf_sk_storage_map")
int
pr_tend_stamps(struct bpf_iter__bpf_sk_storage_map *ctx)
{
    struct pr_stamp *stamp = ctx->value;

    if (stamp)
        copy_spoil(stamp->subject.exec_id, &stamp->subject.spoiled);
    return 0;
}

SEC("iter/bpf_map_elem")
int
pr_tend_parked(struct bpf_iter__bpf_map_elem *ctx)
{
    struct pr_slot *slot = ctx->value;

    if (slot && slot->cookie)
        copy_spoil(slot->stamp.subject.exec_id, &slot->stamp.subject.spoiled);
    return 0;
}
