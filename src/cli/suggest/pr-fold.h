/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From one program's sightings to the fewest grants that the evidence supports. The functions take
 * an array of PrSighting, and reorder it. */
#pragma once

#include "cli/logs/pr-exclusions.h"
#include "cli/logs/pr-survey.h"

typedef struct {
    PrSurvey *survey;
    const GArray *routes; /* PrPrefix: a folded prefix lies inside one of these */
    const PrExclusions *exclusions;
    const PrApp *app; /* whose grants' exceptions must hold; or NULL */
} PrFolding;

typedef struct {
    const char *grant;
    gboolean inbound;
    PrTotal total;
} PrProposal;

typedef void (*PrProposalFunc)(const PrProposal *proposal, gpointer data);

void pr_fold(const PrFolding *folding, GPtrArray *sightings, PrProposalFunc each, gpointer data);

gboolean pr_fold_looks_like_scan(const PrFolding *folding, const GPtrArray *sightings);

/* Takes out, and returns, those whose destination and port fewer machines than `least` have used,
 * and those that an exception keeps out. */
GPtrArray *pr_fold_take_for_review(const PrFolding *folding, GPtrArray *sightings, guint least);

gboolean pr_fold_is_excluded(const PrFolding *folding, const PrSighting *sighting);
