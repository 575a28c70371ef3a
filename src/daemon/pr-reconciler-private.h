/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the reconciler's own files share. */
#pragma once

#include "audit/pr-audit.h"
#include "base/pr-alarm.h"
#include "daemon/apps/pr-resolvers.h"
#include "daemon/routes/pr-route-adopter.h"
#include "net/pr-network-watch.h"
#include "pr-fallback-planner.h"
#include "pr-installer.h"
#include "pr-pacer.h"
#include "pr-reconciler.h"

struct PrReconciler {
    PrReconcilerOptions options;
    PrStatusView view;
    PrLockView lock_view;
    PrRunView run_view;
    PrPacer *pacer;
    PrAlarm *alarm; /* for the end of a grant, or of a pause */

    PrMonitor *monitor;
    PrNetworkWatch *network;
    PrTrust *trust;
    PrPolicySet *policy_set;
    PrTunnels *tunnels;
    PrIdentities *identities;
    PrResolvers *resolvers;
    PrHomes *homes;
    PrShells *shells;
    PrRouteAdopter *route_adopter;
    PrDeadlines *deadlines;
    PrStateFile *state;
    PrAudit *audit;
    PrPrograms *programs;
    PrFallbackPlanner *fallback;
    PrInstaller *installer;
    const PrInForce *now; /* its own */

    gboolean informed;   /* the policies are NetworkManager's word or a saved copy of it */
    gboolean current;    /* the rows were made from them */
    gboolean complained; /* that NetworkManager is away */
    gboolean off;
    gint64 off_until;     /* the pr_boot_ms() at which that ends, if it is a pause; or 0 */
    gint64 next_end;      /* of a grant, or 0 */
    gboolean waiting;     /* the last pass was not a whole one */
    gboolean incomplete;  /* it left out something that is worth another try */
    gint64 patient_until; /* or 0 */
    GError *failure;      /* of the last whole pass */
    GPtrArray *warnings;  /* likewise */
};

/* Gathers facts, compiles and swaps. Returns FALSE if it must be tried again. */
gboolean pr_reconciler_run_pass(gpointer reconciler);

/* Brings the views up to date. */
void pr_reconciler_publish(PrReconciler *self);

gboolean pr_reconciler_is_saving(const PrReconciler *self);
