/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What an isolated app borrows of its user's. Root opens each with the user's own rights, and
 * returns a mount that is attached nowhere yet; or -1. */
#pragma once

#include <glib.h>
#include <pwd.h>

/* Has files opened and made as this user, or with 0 as root again. */
void pr_act_as(guint32 uid, guint32 gid);

/* For good, with their groups. */
gboolean pr_become(const struct passwd *user);

/* Opens a folder below `base`, making what is missing, and following no symlink. */
int pr_open_below(int base, const char *path);

/* In it, the user's files are those of `id`, nothing runs and no symlink leads anywhere. */
int pr_lend_folder(const struct passwd *user, const char *path, guint32 id, GError **error);

/* With an `inode`, only if it is that file. */
int pr_lend_socket(const struct passwd *user, const char *path, guint32 inode, guint32 device);

/* A copy of a small file, or NULL. */
GBytes *pr_lend_file(const struct passwd *user, const char *path);
