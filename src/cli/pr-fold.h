/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From one program's sightings to the fewest grants that the evidence supports. */
#pragma once

#include "pr-survey.h"

typedef struct {
    PrGrant *grant;
    gboolean inbound;
    guint64 count;
    char last[PR_TIME_SIZE];
} PrProposal;

/* These take an array of PrSighting, and sort it. */
gboolean pr_fold_looks_like_scan(GArray *sightings);

/* Returns PrProposals. A prefix among them lies inside one of `routes`. */
GPtrArray *pr_fold(GArray *sightings, const GArray *routes);
