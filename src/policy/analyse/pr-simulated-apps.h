/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds a policy's apps and grants for a simulation, in a time that does not grow with the policy.
 */
#pragma once

#include "pr-flow-boxes.h"
#include "pr-simulated-dns.h"

typedef struct PrSimulatedApps PrSimulatedApps;

PrSimulatedApps *pr_simulated_apps_new(const PrPolicy *policy, const PrSimulatedDns *dns);
void pr_simulated_apps_free(PrSimulatedApps *apps);

const PrApp *pr_simulated_apps_find(const PrSimulatedApps *apps, const char *name);

/* The indices, in order, of the apps that a program is when it runs as `app`; or with NULL, of all
 * that name it. */
GArray *pr_simulated_apps_of(const PrSimulatedApps *apps, const PrApp *app, const char *program);

/* The boxes of a list of grants that outlives `apps`. A box may be wider than its grant: that of a
 * name whose addresses are unstated has all addresses. */
const PrFlowBoxes *pr_simulated_apps_boxes(PrSimulatedApps *apps, const GPtrArray *grants);

/* The same for `allow` or `accept` of all apps together. A box's owner is its app's index. */
const PrFlowBoxes *pr_simulated_apps_all_boxes(PrSimulatedApps *apps, gboolean inbound);
