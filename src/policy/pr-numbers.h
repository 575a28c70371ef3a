/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The numbers by which tags name a policy's apps. Both ends work them out, so they are part of the
 * tag's format. */
#pragma once

#include "pr-policy.h"

#define PR_MAX_TAGGED_APPS (PR_N_NUMBERS - PR_FIRST_APP_NUMBER)

/* Sets each app's `number`. Returns FALSE, and sets none, if there are too many. */
gboolean pr_numbers_assign(GPtrArray *apps);
