/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the kernel programs cannot do for themselves: empty the maps that would fill up, and make up
 * for runs of the tamper hooks that were skipped. They wake the daemon when there may be work. */
#pragma once

#include "pr-enforcer.h"

typedef struct PrUpkeep PrUpkeep;

/* Must not outlive `enforcer`. */
PrUpkeep *pr_upkeep_new(PrEnforcer *enforcer);
void pr_upkeep_free(PrUpkeep *upkeep);

void pr_upkeep_handle_wakeup(PrUpkeep *upkeep);

void pr_upkeep_add_warnings(const PrUpkeep *upkeep, GPtrArray *warnings);
