/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `status`, `explain` and the journal's events report on. */
#pragma once

#include "audit/pr-log-spool.h"
#include "daemon/apps/pr-identities.h"
#include "daemon/lock/pr-lock-view.h"
#include "daemon/lock/pr-trust.h"
#include "daemon/nm/pr-monitor.h"
#include "daemon/pr-fallback-planner.h"
#include "daemon/pr-state-file.h"
#include "daemon/pr-tunnels.h"
#include "loader/pr-upkeep.h"

typedef struct {
    const PrMonitor *monitor;
    const PrTrust *trust;
    const PrPolicySet *policy_set;
    const PrLockView *lock;
    const PrDevices *devices;
    const PrLinkOwners *links;
    const PrVpnPrefixes *prefixes;
    const PrPolicyDns *hosts;
    const PrIdentities *identities;
    const PrStateFile *state;
    const PrFallbackPlanner *fallback;
    PrLogSpool *log;
    const PrShells *shells;

    /* What is in the kernel; NULL while nothing of ours is. The facts and rows are NULL during a
     * pause too, as they then decide nothing. */
    const PrEnforcer *enforcer;
    const PrUpkeep *upkeep;
    const PrFacts *facts;
    const GArray *rows;
    guint64 epoch;
    gboolean current; /* they were made from the policies as they now are */

    gboolean off;
    gint64 off_until;          /* seconds after 1970, or 0 */
    const GError *failure;     /* of the last pass */
    const GPtrArray *warnings; /* likewise */
} PrStatusView;
