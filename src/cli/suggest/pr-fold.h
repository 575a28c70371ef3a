/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From one program's sightings to the fewest grants that the evidence supports. */
#pragma once

#include "pr-survey.h"

typedef struct {
    PrGrant *grant;
    gboolean inbound;
    GArray *machines; /* guint16, with repeats */
    guint64 count;
    char last[PR_TIME_SIZE];
} PrProposal;

guint pr_proposal_count_machines(const PrProposal *proposal);

/* These take an array of PrSighting. */
gboolean pr_fold_looks_like_scan(const GArray *sightings);

/* Returns PrProposals. A prefix among them lies inside one of `routes`. */
GPtrArray *pr_fold(GArray *sightings, const GArray *routes);
