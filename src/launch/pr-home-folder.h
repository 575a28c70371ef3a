/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where on disk an isolated app's home is, and where the user's own can be seen. */
#pragma once

#include "pr-isolation.h"

/* Makes the app's home. If the user's home is encrypted and PR_HOMES_DIR is not, it makes it in
 * the user's, and moves there what the app has stored. No instance of the app may be running. */
gboolean pr_home_folder_prepare(const PrIsolation *isolation, GError **error);

/* After that, this opens it with O_PATH. */
int pr_home_folder_open(const PrIsolation *isolation, GError **error);

/* Mounts an empty folder on the user's home, under every path that leads to it. */
gboolean pr_home_folder_hide_users(const struct passwd *user, GError **error);
