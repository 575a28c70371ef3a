/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The commands and menu entries by which root offers a program. All of this blocks. */
#pragma once

#include <glib.h>

/* Reads the commands and the menu when they are first needed, and keeps what it read. */
typedef struct PrEntryPoints PrEntryPoints;

PrEntryPoints *pr_entry_points_new(void);
void pr_entry_points_free(PrEntryPoints *points);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrEntryPoints, pr_entry_points_free)

/* Whether one of root's launchers starts this very file. */
gboolean pr_entry_points_in_menu(PrEntryPoints *points, const char *real);

/* The command that leads to a program outside the folders of commands; or NULL. */
char *pr_entry_points_find_command(PrEntryPoints *points, const char *program);

/* The same, but only if it has the program's own name. */
char *pr_entry_points_find_namesake(PrEntryPoints *points, const char *program);

/* Real paths: a program's own, then each that its wrappers hand over to. For a shared runtime the
 * list ends with the file that the runtime is given, if that can be told. */
GPtrArray *pr_list_wrapped(const char *path);

/* Whether `program` is that of `exe`, or one to which an app of `exe` lends its grants. */
gboolean pr_entry_points_leads_to(PrEntryPoints *points, const char *exe, const char *program);

/* Without symlinks; as it is, if it leads nowhere. */
char *pr_real_path(const char *path);
