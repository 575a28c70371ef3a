/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The process behind a system call on a socket. */
#pragma once

#include "audit.h"
#include "verdict.h"

/* A connection can be handed on, but a socket's identity cannot be used for new ones by another
 * program, nor by its maker once that has been tampered with. */
static __noinline const struct pr_subject *
caller_subject(const struct pr_stamp *stamp)
{
    const struct pr_process *caller = current_process();

    if (!stamp)
        return &nobody;
    if (stamp->subject.self.volume == PR_KIND_KERNEL || !stamp->subject.exec_id)
        return &stamp->subject;
    if (!caller || caller->exec_id != stamp->subject.exec_id ||
        (caller->taint == PR_REASON_MEMORY_ACCESS && !stamp->subject.taint &&
         !spoiled_reason(&stamp->subject)))
        return &nobody;
    return &stamp->subject;
}

static __noinline void
report_caller(const struct pr_flow *flow, const struct pr_decision *decision)
{
    struct task_struct *task = (void *)bpf_get_current_task();
    struct pr_event event = {.flow = *flow, .decision = *decision};

    event.pid = current_pid();
    event.uid = BPF_CORE_READ(task, cred, uid.val);
    event.cgroup_id = BPF_CORE_READ(task, cgroups, dfl_cgrp, kn, id);
    BPF_CORE_READ_INTO(&event.comm, task, comm);
    report(&event, (__u64)task);
}
