/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks the user database, which may be a slow directory. Any thread may call these. */
#pragma once

#include "base/pr-path.h"

/* Appends a PrInterval for a user's name or number, or for each member of an @group. Returns
 * whether the name is known. */
gboolean pr_users_add(GArray *uids, const char *item, const PrObserver *observer);

/* HOME, USER, LOGNAME and SHELL for a user, or NULL if there is none. */
GStrv pr_users_environment(guint32 uid);

/* Whether a user or a group has this number. */
gboolean pr_users_have_id(guint32 id);

/* Whether a path starts with “~/”, which stands for each user's own home. */
gboolean pr_is_in_home(const char *path);

/* The homes of the people who have an account in /etc/passwd, or are logged in. */
GPtrArray *pr_users_list_homes(const PrObserver *observer);

/* For front ends. The first puts the caller's home in the place of “~”, and copies any other path.
 * The second does the reverse, and returns NULL for a path outside that home. */
char *pr_users_expand_home(const char *path);
char *pr_users_abbreviate_home(const char *path);
