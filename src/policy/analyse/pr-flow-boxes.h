/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Grants as boxes of addresses and services, so that those which matter to a flow are found without
 * reading them all. */
#pragma once

#include "policy/pr-grant.h"

typedef struct {
    PrAddr first;
    PrAddr last;
    PrInterval services;
    const PrGrant *grant;
    guint owner; /* for the caller */
} PrFlowBox;

typedef struct PrFlowBoxes PrFlowBoxes;

/* Takes over the array of PrFlowBox. */
PrFlowBoxes *pr_flow_boxes_new(GArray *boxes);
void pr_flow_boxes_free(PrFlowBoxes *boxes);

/* Returns TRUE to end the search. */
typedef gboolean (*PrFlowBoxFunc)(const PrFlowBox *box, gpointer data);

/* Calls `func` for each box that meets `prefix`, or with NULL any address, in one of the intervals
 * `services`. Returns whether that ended the search. */
gboolean pr_flow_boxes_search(const PrFlowBoxes *boxes, const PrPrefix *prefix,
                              const GArray *services, PrFlowBoxFunc func, gpointer data);
