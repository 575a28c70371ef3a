/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Values that are valid, and most likely not what their author meant. */
#pragma once

#include "policy/pr-policy.h"

/* Both add PrProblems. The second is for a policy that goes to other machines. */
void pr_lint(const PrPolicy *policy, GPtrArray *warnings);
void pr_lint_portability(const PrPolicy *policy, GPtrArray *warnings);

/* Adds a PrProblem for each program that gets nothing because of where it is: in a folder that
 * users write to on any ordinary machine. `is_safe`, if given, can vouch for a path. */
void pr_lint_user_files(const PrPolicy *policy, gboolean (*is_safe)(const char *path),
                        GPtrArray *problems);

/* The same for one app. */
void pr_lint_user_files_of(const PrApp *app, gboolean (*is_safe)(const char *path),
                           GPtrArray *problems);
