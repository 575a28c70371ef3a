/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The files of an isolated app's home. They are beside its `about`, or where the user's home is
 * encrypted, in PR_ENCRYPTED_HOMES/ID/home in there. The symlink `inside` then names the user's. */
#pragma once

#include <glib.h>

#define PR_ENCRYPTED_HOMES ".procroute-homes"

/* The user's home that holds it, or NULL. */
char *pr_home_get_place(const char *directory, guint32 id);
gboolean pr_home_set_place(const char *directory, guint32 id, const char *place, GError **error);

/* For people. Root must not follow it, since a user may have changed where it leads. */
char *pr_home_tree_path(const char *directory, guint32 id);

/* Opens PR_ENCRYPTED_HOMES/ID in a user's home, if that is root's alone. */
int pr_home_open_encrypted(const char *place, guint32 id, gboolean create, GError **error);

/* Runs a command in a folder, which may be AT_FDCWD. */
gboolean pr_home_run_in(int folder, const char *const *command, GError **error);

/* However deep it is. */
gboolean pr_home_remove_tree(int folder, const char *name, GError **error);

gboolean pr_home_delete(const char *directory, guint32 id, GError **error);
