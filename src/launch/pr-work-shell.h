/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns the launcher's child into the first process of a work shell. */
#pragma once

#include <glib.h>

typedef struct {
    guint64 id; /* 0 for anything but a work shell */
    guint32 caller;
    gboolean undetected; /* this kernel has no tamper detection */
} PrWorkShell;

/* The caller's cgroup if that is in its user's slice, which no policy can name; else NULL. */
char *pr_work_shell_find_cgroup(const PrWorkShell *shell, guint32 uid);

/* As root: joins the shell, and takes the caller's umask. */
gboolean pr_work_shell_enter(const PrWorkShell *shell, GError **error);

/* As the user, so that no hard limit can go up. */
void pr_work_shell_take_limits(const PrWorkShell *shell);

/* As the user: keeps processes outside from attaching, where the kernel would not notice them. */
gboolean pr_work_shell_shield(const PrWorkShell *shell, GError **error);
