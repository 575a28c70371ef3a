/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A few flows that stand for all flows to a prefix. A verdict changes only at the edge of some
 * prefix or range of ports, so one flow from between each two edges is enough. */
#pragma once

#include "pr-flow-boxes.h"

/* The samples are each address with each service. */
typedef struct {
    GArray *addresses; /* PrPrefix, each of one address */
    GArray *services;  /* guint32 */
    /* private */
    const PrPrefix *inside;
    const GArray *wanted;
    GHashTable *seen; /* the services, plus one */
} PrSampleFlows;

/* For flows to `prefix` in the intervals `services`. `boxes` has the PrFlowBoxes of every list of
 * grants that may apply. */
PrSampleFlows pr_sample_flows_choose(const PrPrefix *prefix, const GArray *services,
                                     const GPtrArray *boxes);
void pr_sample_flows_clear(PrSampleFlows *samples);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrSampleFlows, pr_sample_flows_clear)

/* The first service that `other` shares with these intervals. There must be one. */
guint32 pr_sample_flows_first_shared(const GArray *services, PrInterval other);
