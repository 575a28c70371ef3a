/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compares the apps of one program. */
#pragma once

#include "pr-policy.h"

gboolean pr_apps_have_same_programs(const PrApp *a, const PrApp *b);

/* Whether the same processes are both, by every key that says which. */
gboolean pr_apps_are_alike(const PrApp *a, const PrApp *b);

/* Of a program's apps, the one with the lowest rank stands for it: it is for every user, and has
 * the fewest conditions and additions. */
guint pr_app_rank(const PrApp *app);

/* Whether it is only for some users, or lends its grants further but only for a time. A grant for
 * its program does not belong there. */
gboolean pr_app_is_special(const PrApp *app);

/* To all that it starts, or to code that a user can write. */
gboolean pr_app_lends_widely(const PrApp *app);
