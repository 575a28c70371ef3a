/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From what a user names, or what the log tells, to what a policy must say: the one way, for every
 * front end. All of it can block. */
#pragma once

#include "pr-entry-points.h"
#include "pr-program.h"
#include "pr-target.h"

#include <gio/gio.h>

/* A command, a path or glob, a launcher's id or file, a Flatpak id, a snap's name or a service's.
 */
PrTarget *pr_target_from_name(const char *text, GError **error);

/* For a policy's file, which is for other machines too: what is installed here does not change the
 * meaning of a program's path. */
PrTarget *pr_target_from_portable_name(const char *text, GError **error);

/* What a command line runs, past any starters. Refuses one that runs code which no file names. */
PrTarget *pr_target_from_command(const char *const *words, GError **error);
PrTarget *pr_target_from_launcher(PrEntryPoints *points, GAppInfo *launcher, GError **error);

/* Exactly the program that pr_program_name() names so. */
PrTarget *pr_target_from_logged_name(PrEntryPoints *points, const char *name);

/* The app whose work a process does, as its user would name it: git for git-remote-http. NULL if
 * nothing is known of the process. */
PrTarget *pr_target_from_program(PrEntryPoints *points, const PrProgram *program);

/* Whether a new app of this target would have the process among its own. */
gboolean pr_target_covers(PrEntryPoints *points, const PrTarget *target, const PrProgram *program);

/* The real path of the program at the end of a program's wrappers, as far as they can be read. */
char *pr_follow_wrappers(const char *path);
