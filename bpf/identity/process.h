/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds a task's record. A record counts only while its marks are the task's own, so a hook that
 * did not run leaves a process with no identity, never with another's. */
#pragma once

#include "bpf/abi/maps.h"

#define INITIAL_PIDNS_INODE 0xeffffffc

/* The verifier allows no arithmetic on a socket or context pointer, but a copy is only a number. */
static __always_inline void *
as_address(const void *pointer)
{
    void *address = NULL;

    bpf_probe_read_kernel(&address, sizeof(address), &pointer);
    return address;
}

/* Our PID namespace, once a task in it has been seen. */
__u64 known_pidns __weak;
__u32 known_pidns_level __weak;

static __always_inline struct upid *
pid_number(struct pid *pid, __u32 level)
{
    /* Levels end at 32, so the mask changes nothing. Linux 6.1 knows no bound for the product. */
    return (void *)pid->numbers + (level * bpf_core_type_size(struct upid) & 0x3ff);
}

/* The process id as the daemon sees it, or 0 if it cannot see the task. */
static __always_inline __u32
task_pid(struct task_struct *task)
{
    struct pid *pid;
    __u32 level;

    if (pidns_inode == INITIAL_PIDNS_INODE)
        return BPF_CORE_READ(task, tgid);
    pid = BPF_CORE_READ(task, group_leader, thread_pid);
    level = BPF_CORE_READ(pid, level);
    for (__u32 i = 1; i <= level && i <= 4; i++) {
        struct upid *number = pid_number(pid, i);
        struct pid_namespace *namespace = BPF_CORE_READ(number, ns);

        if (BPF_CORE_READ(namespace, ns.inum) == pidns_inode) {
            known_pidns = (__u64) namespace;
            known_pidns_level = i;
            return BPF_CORE_READ(number, nr);
        }
    }
    return 0;
}

__weak __noinline __u32
search_pid(__u64 task_address)
{
    return task_pid((void *)task_address);
}

/* The same for a task as the verifier knows it, whose fields can be read without a call for each.
 */
static __always_inline __u32
typed_task_pid(struct task_struct *task)
{
    __u32 level = known_pidns_level;
    struct {
        int nr;
        __u64 ns;
    } number = {0};
    struct pid *pid;

    if (pidns_inode == INITIAL_PIDNS_INODE)
        return task->tgid;
    pid = task->group_leader->thread_pid;
    if (level && level <= pid->level)
        bpf_probe_read_kernel(&number, sizeof(number), pid_number(pid, level));
    return number.ns && number.ns == known_pidns ? (__u32)number.nr
                                                 : search_pid((__u64)as_address(task));
}

__weak __noinline __u32
current_pid(void)
{
    return typed_task_pid(bpf_get_current_task_btf());
}

/* Whoever had this id last. */
static __always_inline struct pr_process *
listed_record(__u32 pid)
{
    return bpf_map_lookup_elem(&processes, PR_PROCESS_KEY(processes_in_trie, pid));
}

static __always_inline void
drop_record(__u32 pid)
{
    bpf_map_delete_elem(&processes, PR_PROCESS_KEY(processes_in_trie, pid));
}

static __always_inline int
is_about(const struct pr_process *process, struct task_struct *task)
{
    return process && process->born == BPF_CORE_READ(task, group_leader, start_time) &&
           process->execs == BPF_CORE_READ(task, self_exec_id);
}

static __always_inline struct pr_process *
task_process(struct task_struct *task)
{
    struct pr_process *process = listed_record(task_pid(task));

    return is_about(process, task) ? process : NULL;
}

/* The same for a task as the verifier knows it, whose id is `pid`. */
static __always_inline struct pr_process *
typed_task_process(struct task_struct *task, __u32 pid)
{
    struct pr_process *process = listed_record(pid);

    return process && process->born == task->group_leader->start_time &&
                   process->execs == task->self_exec_id
               ? process
               : NULL;
}

static __always_inline struct pr_process *
current_process(void)
{
    struct task_struct *task = bpf_get_current_task_btf();

    return typed_task_process(task, typed_task_pid(task));
}

/* The rest is for tracing programs, and takes tasks as the verifier knows them. */

/* The process's record, even if that has been spilled or is about an earlier exec. */
static __always_inline struct pr_process *
any_record(struct task_struct *task, __u32 pid)
{
    struct pr_process *process = listed_record(pid);

    if (process && process->born == task->group_leader->start_time)
        return process;
    return bpf_task_storage_get(&spilled, task->group_leader, NULL, 0);
}

/* For a process that has no record. Of two that are added at once, the first stays. */
static __always_inline void
add_record(struct task_struct *task, __u32 pid, struct pr_process *record)
{
    const struct pr_process *left = listed_record(pid);
    long failure;

    record->born = task->group_leader->start_time;
    if (left && left->born != record->born)
        drop_record(pid);
    failure = bpf_map_update_elem(&processes, PR_PROCESS_KEY(processes_in_trie, pid), record,
                                  BPF_NOEXIST);
    if (!failure || failure == -EEXIST)
        return;
    bpf_task_storage_get(&spilled, task->group_leader, record, BPF_LOCAL_STORAGE_GET_F_CREATE);
    count(PR_COUNTER_SPILLED);
    wake_daemon();
}

/* Takes from a process what it proves by descent, too. */
static __always_inline void
taint_all(struct pr_process *process, __u8 reason)
{
    process->taint = process->cgroup_taint = reason;
    process->trusted = 0;
    __builtin_memset(process->ancestors, 0, sizeof(process->ancestors));
}

/* Grows with time, and is the same for no two calls. */
static __always_inline __u64
new_exec_id(void)
{
    return (bpf_ktime_get_ns() >> 6) << 12 | (bpf_get_smp_processor_id() & 0xfff);
}
