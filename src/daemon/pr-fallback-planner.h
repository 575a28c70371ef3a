/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Works out what the firewall must keep closed without the daemon, saves that plan, and has it put
 * in force on a thread. */
#pragma once

#include "daemon/nm/pr-monitor.h"
#include "daemon/tunnels/pr-vpn-prefixes.h"

typedef struct PrFallbackPlanner PrFallbackPlanner;

/* What a plan is made from. */
typedef struct {
    const PrMonitor *monitor;
    const PrPolicySet *policy_set;
    const PrActiveVpns *vpns;
    const PrVpnPrefixes *prefixes;
    const PrFacts *facts;  /* that are in the kernel, during a pause too; or NULL */
    const GError *failure; /* of the last pass */
    gboolean off;
    gint64 off_until;
} PrFallbackView;

/* `applied` runs when the firewall has been changed, or that has failed; `saved` when the plan is
 * no longer being written to disk. */
PrFallbackPlanner *pr_fallback_planner_new(const char *durable_directory,
                                           const char *runtime_directory,
                                           void (*applied)(gpointer data),
                                           void (*saved)(gpointer data), gpointer data);
void pr_fallback_planner_free(PrFallbackPlanner *self);

/* While the programs load: only saves the plan, in case that ends the daemon. */
void pr_fallback_planner_prepare(PrFallbackPlanner *self, const PrFallbackView *view,
                                 PrMonitor *monitor);

/* After each whole pass. `network` is what the pass went by, or NULL. May ask `monitor` for a new
 * snapshot. */
void pr_fallback_planner_update(PrFallbackPlanner *self, const PrFallbackView *view,
                                const PrNetwork *network, PrMonitor *monitor);

/* Whether the firewall is being changed, and that is not stuck. */
gboolean pr_fallback_planner_is_applying(const PrFallbackPlanner *self);

/* The same, or the plan is being saved, or it waits for a snapshot. */
gboolean pr_fallback_planner_is_busy(const PrFallbackPlanner *self);

/* Why the last plan is not in force or not saved, or NULL. */
const GError *pr_fallback_planner_error(const PrFallbackPlanner *self);
