/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Decides which app each home belongs to. It changes only the list that it is given. */
#pragma once

#include "apps/pr-home.h"
#include "policy/pr-policy.h"

typedef struct {
    char *uuid;
    char *name;
    PrPolicy *policy;
    gboolean disarmed;
} PrHomePolicy;

/* Retires the homes whose apps have gone. Gives a retired one back when its policy has the same
 * program again, under the old name or a new one. `policies` are PrHomePolicy. */
void pr_home_owners_follow(GPtrArray *homes, const GArray *policies, gint64 now);

/* The home of this account and app, or NULL. Those of earlier accounts are set aside. */
PrHome *pr_home_owners_claim(GPtrArray *homes, const PrHome *wanted);
