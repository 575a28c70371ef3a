/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds out what this kernel lets programs do, mostly by trying the smallest that would. */
#pragma once

#include <glib.h>

typedef enum {
    PR_TAMPER_HOOKS_NONE,
    PR_TAMPER_HOOKS_TRACED, /* on kernel functions, where a run can be skipped */
    PR_TAMPER_HOOKS_MODULE, /* as a security module */
} PrTamperHooks;

PrTamperHooks pr_features_tamper_hooks(void);

/* BPF_CGROUP_UNIX_CONNECT, of Linux 6.7, which older headers and libbpf do not know. */
#define PR_ATTACH_UNIX_CONNECT 49

gboolean pr_features_can_hook_unix_connect(void);

/* Whether an iterator may visit the storage of every socket. */
gboolean pr_features_can_iterate_storage(void);

/* So that a program on one can be skipped. */
gboolean pr_features_tracepoints_are_preempted(void);

/* Whether programs load, but are refused the kernel's memory. */
gboolean pr_features_locked_down(void);
