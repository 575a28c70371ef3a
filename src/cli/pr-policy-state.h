/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Says in words what the policies in the daemon's status are doing. */
#pragma once

#include "base/pr-json.h"

/* One line, such as “Corp apps: guarding Corp”. */
void pr_policy_state_print(JsonObject *status, JsonObject *policy);

/* Prints a line only if there is no policy. */
void pr_policy_state_print_if_none(JsonObject *status);

/* Asks the daemon, and prints whether it enforces, and each policy's line. */
gboolean pr_policy_state_read_back(GError **error);
