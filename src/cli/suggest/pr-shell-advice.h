/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gathers, for each work shell, what was seen inside it, and for the default one what programs did
 * that cannot be granted as files. */
#pragma once

#include "pr-advised.h"

typedef struct PrShellAdvice PrShellAdvice;

/* The arguments must outlive it. It adds to the `shells` of `all` each that lacks a grant. */
PrShellAdvice *pr_shell_advice_new(PrAdvice *all, const PrAdviceRequest *request, PrReplay *replay);

/* Returns the shell that needs a grant for some of the sightings, or NULL if all have one. */
const char *pr_shell_advice_add(PrShellAdvice *advice, const PrSeen *seen,
                                const GPtrArray *sightings);

/* Decides what each shell gets, writes the new ones into the policy, and frees `advice`. */
void pr_shell_advice_finish(PrShellAdvice *advice);
