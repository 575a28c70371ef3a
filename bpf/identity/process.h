/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who a task is: its entry in the table of processes, and the subject made from that. An entry
 * counts only while its start time and count of execs are the task's own. So a hook that did not
 * run leaves a process with no identity, never with another's. */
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

/* The entry under this id, which may be a dead process's. */
static __always_inline struct pr_process *
listed_entry(__u32 pid)
{
    return bpf_map_lookup_elem(&processes, &pid);
}

static __always_inline void
drop_entry(__u32 pid)
{
    bpf_map_delete_elem(&processes, &pid);
}

static __always_inline int
is_current_entry(const struct pr_process *process, struct task_struct *task)
{
    return process && process->born == BPF_CORE_READ(task, group_leader, start_time) &&
           process->execs == BPF_CORE_READ(task, self_exec_id);
}

static __always_inline struct pr_process *
task_process(struct task_struct *task)
{
    struct pr_process *process = listed_entry(task_pid(task));

    return is_current_entry(process, task) ? process : NULL;
}

/* The same for a task as the verifier knows it, whose id is `pid`. */
static __always_inline struct pr_process *
typed_task_process(struct task_struct *task, __u32 pid)
{
    struct pr_process *process = listed_entry(pid);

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

/* Never written, but the verifier takes only writable memory as an argument. */
static __attribute__((unused)) struct pr_subject nobody = {.uid = PR_NO_UID};
static __attribute__((unused)) struct pr_subject the_kernel = {.self.volume = PR_KIND_KERNEL,
                                                               .uid = PR_NO_UID};

static __always_inline __u64
ancestor_cgroup_id(struct cgroup *cgroup, __u64 level)
{
    struct cgroup *ancestor = NULL;

    bpf_probe_read_kernel(&ancestor, sizeof(ancestor),
                          (void *)cgroup->ancestors + level * sizeof(ancestor));
    return BPF_CORE_READ(ancestor, kn, id);
}

/* The id of the task's cgroup at this depth below ours, or 0. The task goes as a number, the one
 * way to pass it to such a function. */
__weak __noinline __u64
task_cgroup_id(__u64 task_address, __u32 depth)
{
    struct task_struct *task = (void *)task_address;
    struct cgroup *cgroup = BPF_CORE_READ(task, cgroups, dfl_cgrp);
    __u64 level = counter_value(PR_COUNTER_ROOT_LEVEL) + 1 + depth;

    return level <= (__u64)BPF_CORE_READ(cgroup, level) ? ancestor_cgroup_id(cgroup, level) : 0;
}

static __always_inline void
copy_ids(const struct pr_process *process, struct pr_subject *subject)
{
    subject->self = process->self;
    __builtin_memcpy(subject->ancestors, process->ancestors, sizeof(subject->ancestors));
    subject->exec_id = process->exec_id;
    subject->routed_by = process->routed_by;
    subject->taint = process->taint;
    subject->cgroup_taint = process->cgroup_taint;
    subject->late_taint = process->late_taint;
    subject->trusted = process->trusted;
    subject->chain_taint = process->chain_taint;
    if (!process->shell)
        return;
    /* A work shell takes the place of the outermost ancestor. */
    if (!process->ancestors[1].volume) {
        subject->ancestors[1] = process->ancestors[0];
        subject->trusted = (process->trusted & 1) << 1;
    }
    subject->ancestors[0] = (struct pr_file_id){PR_KIND_SHELL, process->shell, 0};
}

/* `subject` starts zeroed. */
__weak __noinline int
read_subject(__u64 task_address, struct pr_subject *subject)
{
    struct task_struct *task = (void *)task_address;
    const struct pr_process *process = task_process(task);

    if (!subject)
        return 0;
    subject->uid = BPF_CORE_READ(task, cred, uid.val);
    subject->taint = PR_REASON_UNTRACKED;
    if (!process)
        return 0;
    copy_ids(process, subject);
    for (__u32 i = 0; i < PR_MAX_CGROUPS; i++)
        subject->cgroups[i] = task_cgroup_id(task_address, i);
    return 0;
}

/* The pr_reason that a subject was tainted after it was copied from its process, or 0. */
static __always_inline __u8
late_taint_of(const struct pr_subject *subject)
{
    __u64 exec_id = subject->exec_id;
    const __u8 *reason = exec_id && exec_id <= counter_value(PR_COUNTER_NEWEST_TAINTED)
                             ? bpf_map_lookup_elem(&late_taints, &exec_id)
                             : NULL;

    if (reason || subject->late_taint)
        return reason ? *reason : subject->late_taint;
    return exec_id && exec_id < counter_value(PR_COUNTER_TAINTED_BEFORE) ? PR_REASON_MEMORY_ACCESS
                                                                         : 0;
}

/* The `routed_by` of an entry or a subject, unless the daemon has given it another since. */
static __always_inline __u64
route_key_of(__u64 routed_by, __u64 exec_id)
{
    const __u64 *late = bpf_map_lookup_elem(&late_routes, &exec_id);

    return late ? *late : routed_by;
}

static __always_inline int
is_our_socket(struct sock *sk)
{
    return BPF_CORE_READ(sk, __sk_common.skc_net.net, net_cookie) == netns_cookie;
}

/* MPTCP's subflows are kernel sockets too, but any user can make them. */
static __always_inline int
is_kernel_socket(struct sock *sk)
{
    struct tcp_sock *tcp = (void *)sk;

    if (!BPF_CORE_READ_BITFIELD_PROBED(sk, sk_kern_sock))
        return 0;
    return !bpf_core_field_exists(tcp->is_mptcp) || BPF_CORE_READ(sk, sk_protocol) != PROTO_TCP ||
           !BPF_CORE_READ(tcp, is_mptcp);
}

/* The rest is for tracing programs, and takes tasks as the verifier knows them. */

/* The process's entry, even if that has been spilled or is about an earlier exec. Spilled ones are
 * kept on `leader`. */
static __always_inline struct pr_process *
leaders_entry(struct task_struct *task, struct task_struct *leader, __u32 pid)
{
    struct pr_process *process = listed_entry(pid);

    if (process && process->born == task->group_leader->start_time)
        return process;
    return bpf_task_storage_get(&spilled, leader, NULL, 0);
}

static __always_inline struct pr_process *
any_entry(struct task_struct *task, __u32 pid)
{
    return leaders_entry(task, task->group_leader, pid);
}

/* For a process that has no entry. Of two that are added at once, the first stays. */
static __always_inline void
add_entry(struct task_struct *task, __u32 pid, struct pr_process *entry)
{
    const struct pr_process *left = listed_entry(pid);
    long failure;

    entry->born = task->group_leader->start_time;
    if (left && left->born != entry->born)
        drop_entry(pid);
    failure = bpf_map_update_elem(&processes, &pid, entry, BPF_NOEXIST);
    if (!failure || failure == -EEXIST)
        return;
    bpf_task_storage_get(&spilled, task->group_leader, entry, BPF_LOCAL_STORAGE_GET_F_CREATE);
    count(PR_COUNTER_SPILLED);
    wake_daemon();
}

/* Taints a process's own program, and also what it has from its ancestors and cgroups. */
static __always_inline void
taint_own(struct pr_process *process, __u8 reason)
{
    process->taint = process->cgroup_taint = reason;
    process->trusted = 0;
    __builtin_memset(process->ancestors, 0, sizeof(process->ancestors));
}

/* The same, and takes it out of its work shell. */
static __always_inline void
taint_all(struct pr_process *process, __u8 reason)
{
    taint_own(process, reason);
    process->shell = 0;
}

/* Grows with time, and is the same for no two calls. */
static __always_inline __u64
new_exec_id(void)
{
    return (bpf_ktime_get_ns() >> 6) << 12 | (bpf_get_smp_processor_id() & 0xfff);
}
