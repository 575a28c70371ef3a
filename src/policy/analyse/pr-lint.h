/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Values that are valid, and most likely not what their author meant. */
#pragma once

#include "policy/pr-policy.h"

/* Both add PrProblems. The second is for a policy that goes to other machines. */
void pr_lint(const PrPolicy *policy, GPtrArray *warnings);
void pr_lint_portability(const PrPolicy *policy, GPtrArray *warnings);
