/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The installed applications, and the executable that each really runs. */
#pragma once

#include <gio/gio.h>

typedef struct {
    char *name;    /* printable */
    GIcon *icon;   /* may be NULL */
    char *command; /* as the launcher has it */
    char *program; /* NULL if it cannot be told */
    char *why_not; /* in that case */
} PrLauncher;

/* Follows symlinks and wrapper scripts. */
char *pr_program_resolve(const char *path);

/* The same for a launcher's command line. */
char *pr_command_resolve(const char *command, GError **error);

/* PrLauncher, by name. Reads many files: call it in a thread. */
GPtrArray *pr_launchers_list(void);

/* The plainest launcher of this program, or NULL. `launchers` may be NULL. */
const PrLauncher *pr_launchers_find(const GPtrArray *launchers, const char *program);
