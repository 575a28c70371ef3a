/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The variables of PR_VARIABLES, as user space judges them. */
#pragma once

#include "pr-interpreters.h"

/* By its number; NULL for 0. */
char *pr_variable_name(guint number);

/* The number of the first in an environment that would take the identity from a program or an
 * interpreter, or 0. With `judges_code`, tamper detection is in force, so LD_LIBRARY_PATH is not
 * one. Blocks, as it follows search paths. */
guint pr_variables_find(const char *const *environment, PrInterpreterKind interpreter_kind,
                        gboolean judges_code);
