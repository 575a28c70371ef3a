/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes prefixes out of a prefix. */
#pragma once

#include "base/pr-prefix.h"

/* A part of an array of cuts. */
typedef struct {
    const PrPrefix *items;
    guint count;
} PrCuts;

/* Makes prefixes into the cuts that the others take: sorted, and none inside another. */
void pr_trim_prepare(GArray *prefixes);

/* The cut that holds the prefix, or else those inside it. `cuts` may be NULL, as in the next. */
PrCuts pr_trim_find(const GArray *cuts, const PrPrefix *prefix);

/* Appends what the cuts leave of a prefix. */
void pr_trim(const PrPrefix *prefix, const GArray *cuts, GArray *prefixes);

/* FALSE for the half of an IPv6 prefix that would read as all of IPv4, which is no part of it. */
gboolean pr_trim_halve(const PrPrefix *prefix, gboolean upper, PrPrefix *half);
