/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One program as several apps. A grant with conditions of its own goes to a second app, since to
 * change the first would narrow or widen the grants that it has. */
#pragma once

#include "pr-app-compare.h"

/* Gives the new app `name` all keys of an app but its grants. */
void pr_second_app_copy(GHashTable *data, const PrApp *first, const char *name);

/* Removes the apps that were there only for grants that have ended. */
void pr_second_app_drop_ended(GHashTable *data);
