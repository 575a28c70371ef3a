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
