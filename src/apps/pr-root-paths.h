/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Folders that only root can change. The kernel programs see a script or a search path only as
 * text, and must know beforehand which are root's. All of this blocks, and `observer` may be NULL.
 */
#pragma once

#include "base/pr-path.h"

typedef enum {
    PR_FOLDER_WEAK,
    PR_FOLDER_LIBRARIES, /* a user can write only where the loader does not look */
    PR_FOLDER_ROOTS,     /* all that is directly in it is root's */
} PrFolderKind;

/* `real` has no symlinks, and only root can redirect it. Adds the names in it to `names`, which may
 * be NULL. */
PrFolderKind pr_root_paths_judge(const char *real, const PrObserver *observer, GPtrArray *names);

/* Whether a search path may have it. */
gboolean pr_root_paths_has_folder(const char *folder);

/* Those that the loader searches for every program. */
GPtrArray *pr_root_paths_of_loader(const PrObserver *observer);

/* Whether every system has it for all its programs, as /usr/bin or /opt. */
gboolean pr_root_paths_is_standard(const char *real);

/* The names by which a search of $PATH, or a typed path, leads to a file of root's. */
GPtrArray *pr_root_paths_spell(const char *text, const char *real, const PrObserver *observer);

/* Adds the symlinks in the system's folders of programs that lead there too. */
void pr_root_paths_add_aliases(GPtrArray *spellings, const char *real, const PrObserver *observer);
