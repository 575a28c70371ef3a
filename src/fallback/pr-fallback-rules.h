/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes a plan as a script for nft(8). Each script replaces our table in one transaction. */
#pragma once

#include "pr-fallback-plan.h"

#define PR_FALLBACK_TABLE_NAME "procroute"
#define PR_FALLBACK_TABLE "inet " PR_FALLBACK_TABLE_NAME

/* Every table that we write has this chain, with rules that accept. */
#define PR_FALLBACK_CHAIN "exempt"

typedef enum {
    PR_FALLBACK_NONE,   /* no table */
    PR_FALLBACK_HOLD,   /* beside the BPF programs: for what they cannot see without the daemon */
    PR_FALLBACK_CLOSED, /* in their place */
} PrFallbackMode;

char *pr_fallback_rules(const PrFallbackPlan *plan, PrFallbackMode mode);

/* To go after the rules: lets everything pass from `now` to `until`, in seconds after 1970. */
char *pr_fallback_rules_pause(gint64 now, gint64 until);
