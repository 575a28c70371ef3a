/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gathers, for each work shell, what was seen inside it, and for the default one what programs did
 * that cannot be granted as files. */
#pragma once

#include "pr-proposals.h"

typedef struct PrShellAdvice PrShellAdvice;

/* Both must outlive it. */
PrShellAdvice *pr_shell_advice_new(const PrAdviceRequest *request, const PrPolicy *policy);

/* Returns the shell that needs a grant for some of the sightings, or NULL if all have one. */
const char *pr_shell_advice_add(PrShellAdvice *advice, const PrSeen *seen, const GArray *sightings);

/* Adds an entry for each such shell, writes it into the policy, and frees `advice`. */
void pr_shell_advice_finish(PrShellAdvice *advice, JsonArray *entries);
