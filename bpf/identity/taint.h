/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The ways to control a process from outside, so that a granted file runs someone else's code.
 * Tasks are as the verifier knows them. */
#pragma once

#include "bpf/verdict/tables.h"
#include "process.h"

/* The kernel allows a task's filters 32,768 instructions, and counts at least 5 for each. */
#define MOST_SECCOMP_FILTERS (32768 / 5 + 1)

/* Stops at the end of the list, or at a filter with a listener. */
static long
skip_plain_filter(__u32 step __attribute__((unused)), struct seccomp_filter **next)
{
    struct seccomp_filter *filter = *next;

    if (!filter || BPF_CORE_READ(filter, notif))
        return 1;
    *next = BPF_CORE_READ(filter, prev);
    return 0;
}

__weak __noinline int
has_listener(__u64 filter_address)
{
    struct seccomp_filter *filter = (void *)filter_address;

    loop(MOST_SECCOMP_FILTERS, skip_plain_filter, &filter);
    return filter != NULL;
}

/* A tracer controls its tracee. So does a seccomp listener, which can answer open() with any file.
 */
static __always_inline int
is_supervised(struct task_struct *task)
{
    struct seccomp_filter *filter = task->seccomp.filter;

    if (task->ptrace && task->ptracer_cred->euid.val != 0)
        return 1;
    return bpf_core_field_exists(filter->notif) && task->cred->uid.val != 0 && filter &&
           has_listener((__u64)as_address(filter));
}

/* In a namespace of their own, users can mount anything over a program's libraries. */
static __always_inline int
is_in_user_namespace(struct task_struct *task)
{
    struct user_namespace *ns = task->cred->user_ns;

    return ns->ns.inum != userns_inode &&
           (ns->parent->ns.inum != userns_inode || ns->owner.val != 0);
}
