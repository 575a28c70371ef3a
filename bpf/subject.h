/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who a task or a socket is. */
#pragma once

#include "maps.h"

#define INITIAL_PIDNS_INODE 0xeffffffc
#define NSEC_PER_SEC 1000000000ULL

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
    return (void *)pid->numbers + level * bpf_core_type_size(struct upid);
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

/* The same for the running task, whose fields can be read without a call for each. */
__weak __noinline __u32
current_pid(void)
{
    struct task_struct *task = bpf_get_current_task_btf();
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
        bpf_probe_read_kernel(&number, sizeof(number), pid_number(as_address(pid), level));
    return number.ns && number.ns == known_pidns ? (__u32)number.nr
                                                 : task_pid((void *)bpf_get_current_task());
}

static __always_inline struct pr_process *
current_process(void)
{
    __u32 pid = current_pid();

    return bpf_map_lookup_elem(&processes, &pid);
}

static __always_inline struct pr_process *
task_process(struct task_struct *task)
{
    __u32 pid = task_pid(task);

    return bpf_map_lookup_elem(&processes, &pid);
}

static __always_inline __u64
change_time(struct inode *inode)
{
    struct inode___6_6 *renamed = (void *)inode;
    struct inode___6_1 *old = (void *)inode;

    /* The top bit of the nanoseconds only says that someone has read them. */
    if (bpf_core_field_exists(inode->i_ctime_sec))
        return BPF_CORE_READ(inode, i_ctime_sec) * NSEC_PER_SEC +
               (BPF_CORE_READ(inode, i_ctime_nsec) & 0x7fffffff);
    if (bpf_core_field_exists(renamed->__i_ctime))
        return BPF_CORE_READ(renamed, __i_ctime.tv_sec) * NSEC_PER_SEC +
               BPF_CORE_READ(renamed, __i_ctime.tv_nsec);
    return BPF_CORE_READ(old, i_ctime.tv_sec) * NSEC_PER_SEC + BPF_CORE_READ(old, i_ctime.tv_nsec);
}

/* Inode numbers are reused, and repeat across overlay layers and Btrfs subvolumes. The change time
 * tells such files apart, and no user can set it. */
static __always_inline void
read_credential(struct file *file, struct pr_credential *credential)
{
    struct inode *inode = BPF_CORE_READ(file, f_inode);

    credential->volume =
        (__u64)BPF_CORE_READ(inode, i_sb, s_dev) << 32 | BPF_CORE_READ(inode, i_generation);
    credential->number = BPF_CORE_READ(inode, i_ino);
    credential->version = change_time(inode) << 1 | 1;
}

static __always_inline __u64
ancestor_cgroup_id(struct cgroup *cgroup, __u64 level)
{
    struct cgroup *ancestor = NULL;

    bpf_probe_read_kernel(&ancestor, sizeof(ancestor),
                          (void *)cgroup->ancestors + level * sizeof(ancestor));
    return BPF_CORE_READ(ancestor, kn, id);
}

static __always_inline void
copy_proofs(const struct pr_process *process, struct pr_subject *subject)
{
    subject->self = process->self;
    __builtin_memcpy(subject->ancestors, process->ancestors, sizeof(subject->ancestors));
    subject->life = process->life;
    subject->taint = process->taint;
    subject->cgroup_taint = process->cgroup_taint;
}

/* `subject` starts zeroed. The task goes as a number, the one way to pass it to such a function. */
__weak __noinline int
read_subject(__u64 task_address, struct pr_subject *subject)
{
    struct task_struct *task = (void *)task_address;
    const struct pr_process *process = task_process(task);
    struct cgroup *cgroup = BPF_CORE_READ(task, cgroups, dfl_cgrp);
    __u64 level = BPF_CORE_READ(cgroup, level), first = counter_value(PR_COUNTER_ROOT_LEVEL) + 1;

    if (!subject)
        return 0;
    subject->uid = BPF_CORE_READ(task, cred, uid.val);
    if (!process)
        return 0;
    copy_proofs(process, subject);
    for (__u32 i = 0; i < PR_MAX_CGROUPS && first + i <= level; i++)
        subject->cgroups[i] = ancestor_cgroup_id(cgroup, first + i);
    return 0;
}

/* The pr_reason that a subject's proofs were voided after they were taken down, or 0. */
static __always_inline __u8
spoiled_reason(const struct pr_subject *subject)
{
    __u64 life = subject->life;
    const __u8 *reason = life ? bpf_map_lookup_elem(&spoiled, &life) : NULL;

    if (reason)
        return *reason;
    return life && life < counter_value(PR_COUNTER_SPOILED_BEFORE) ? PR_REASON_MEMORY_ACCESS : 0;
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

/* Grows with time, and is the same for no two calls. */
static __always_inline __u64
new_life(void)
{
    return (bpf_ktime_get_ns() >> 6) << 12 | (bpf_get_smp_processor_id() & 0xfff);
}
