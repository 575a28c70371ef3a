/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The installed applications, and what each really runs. */
#pragma once

#include "policy/pr-edit.h"

#include <gio/gio.h>

/* Of the entries that we put in a user's menu, which are not listed here. */
#define PR_OWN_LAUNCHER_PREFIX "procroute-run-"

/* What a new work browser shares with its user, who could not reach its downloads otherwise. */
#define PR_WORK_DOWNLOADS "~/Downloads/Work"

typedef struct {
    char *name;  /* printable */
    GIcon *icon; /* may be NULL */
    gboolean in_terminal;
    gboolean is_ide;
    gboolean is_browser;
    gboolean by_root; /* it is root's file */
    char *command;    /* as the launcher has it */
    PrTarget *target; /* NULL if it cannot be told */
    char *why_not;    /* in that case */
    char *granted;    /* else the target's name, */
    char *program;    /* and what the log calls it */
} PrLauncher;

/* PrLauncher, by name. Reads many files: call it in a thread. */
GPtrArray *pr_launchers_list(void);

/* Only those that root installed: any program can write one that calls it Firefox. */
GPtrArray *pr_launchers_list_roots(void);

/* The plainest launcher of this program, or NULL. `launchers` may be NULL. */
const PrLauncher *pr_launchers_find(const GPtrArray *launchers, const char *program);

/* The same for a path that may be a symlink or a wrapper. */
const PrLauncher *pr_launchers_find_file(const GPtrArray *launchers, const char *path);

/* Whether it is a web browser with a window, and can be isolated: a file that only root can change,
 * and so no Flatpak app or snap. It reads the launchers. */
gboolean pr_target_is_isolable_browser(const PrTarget *target);
