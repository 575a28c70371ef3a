/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who a task or a socket is. */
#pragma once

#include "process.h"

static __always_inline __u64
ancestor_cgroup_id(struct cgroup *cgroup, __u64 level)
{
    struct cgroup *ancestor = NULL;

    bpf_probe_read_kernel(&ancestor, sizeof(ancestor),
                          (void *)cgroup->ancestors + level * sizeof(ancestor));
    return BPF_CORE_READ(ancestor, kn, id);
}

/* Of its cgroup at this depth below ours, or 0. The task goes as a number, the one way to pass it
 * to such a function. */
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
    subject->taint = process->taint;
    subject->cgroup_taint = process->cgroup_taint;
    subject->spoiled = process->spoiled;
    subject->trusted = process->trusted;
    subject->chain_taint = process->chain_taint;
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
    subject->taint = PR_REASON_UNRECORDED;
    if (!process)
        return 0;
    copy_ids(process, subject);
    for (__u32 i = 0; i < PR_MAX_CGROUPS; i++)
        subject->cgroups[i] = task_cgroup_id(task_address, i);
    return 0;
}

/* The pr_reason that a subject's proofs were voided after they were taken down, or 0. */
static __always_inline __u8
spoiled_reason(const struct pr_subject *subject)
{
    __u64 exec_id = subject->exec_id;
    const __u8 *reason = exec_id ? bpf_map_lookup_elem(&spoiled, &exec_id) : NULL;

    if (reason || subject->spoiled)
        return reason ? *reason : subject->spoiled;
    return exec_id && exec_id < counter_value(PR_COUNTER_SPOILED_BEFORE) ? PR_REASON_MEMORY_ACCESS
                                                                         : 0;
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
