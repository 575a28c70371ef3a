/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a launcher in the user's menu for each isolated app that the user may start. `policy` and
 * `app` are from the status. */
#pragma once

#include "apps/pr-launchers.h"

#include <json-glib/json-glib.h>

/* Whether it is an isolated app that this user can start now. */
gboolean pr_menu_has_work_copy(JsonObject *app);

/* That app's entry. `launcher` is its program's own, or NULL. */
GKeyFile *pr_menu_describe_work_copy(JsonObject *policy, JsonObject *app,
                                     const PrLauncher *launcher);

/* It reads other launchers, so it can block. */
void pr_menu_update(JsonObject *status);
