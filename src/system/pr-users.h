/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns the items of an app's `user` into user ids. */
#pragma once

#include "pr-path.h"

/* Appends a PrInterval for a user's name or number, or for each member of an @group. Returns
 * whether the name is known. */
gboolean pr_users_add(GArray *uids, const char *item, const PrObserver *observer);
