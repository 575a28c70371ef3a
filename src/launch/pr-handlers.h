/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Has an isolated app open links and files with the user's programs, through the portal. Started by
 * the app itself, such a program would have the app's grants. */
#pragma once

#include "pr-isolation.h"

/* Writes an xdg-open, and a list that makes it the default for every type, to PR_HANDLERS_NAME in
 * the current directory. For the portal relay. */
void pr_handlers_write(const PrIsolation *isolation);
