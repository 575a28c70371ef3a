/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Programs that run whatever they are told to. Their names only shape advice: the kernel never
 * lends a grant to a program because it is missing here. All but the first two functions can block.
 */
#pragma once

#include <glib.h>

typedef enum {
    PR_STARTER_NONE,
    PR_STARTER_OF_PROGRAMS, /* as nice: its operand runs as if it were started directly */
    PR_STARTER_OF_CODE,     /* as a shell: its operand does not */
} PrStarter;

/* The folders of the system's commands, in the order of a default $PATH. Ends with NULL. */
extern const char *const pr_command_folders[];

/* By this one name. */
PrStarter pr_starter_by_name(const char *path);

/* As “electron” or “electron32”. */
gboolean pr_is_electron_name(const char *name);

/* By every name on the way to its file, and by the layout of an Electron runtime. */
PrStarter pr_starter_of(const char *path);

/* Also by /etc/shells, and by being the same file as a starter, as a multi-call binary is. */
PrStarter pr_starter_of_file(const char *path);

/* The path and each symlink's target in turn. */
GPtrArray *pr_list_link_names(const char *path);

gboolean pr_is_in_command_folder(const char *path);

/* Not by $PATH, which is the user's to set. Takes an absolute path too. NULL if it is no program.
 */
char *pr_find_system_program(const char *name);

typedef char *(*PrProgramFinder)(const char *name);

/* The first word after a command's own that names a program; or NULL. */
const char *const *pr_find_operand_program(const char *const *words, PrProgramFinder find);
