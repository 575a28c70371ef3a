/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What it takes to start an app or a work shell. */
#pragma once

#include "daemon/apps/pr-identities.h"
#include "pr-homes.h"
#include "pr-shells.h"

typedef struct {
    const PrPolicySet *policy_set;
    const PrIdentities *identities;
    const PrEnforcer *enforcer; /* NULL while our programs are not loaded */
    PrHomes *homes;
    PrShells *shells;
} PrRunView;
