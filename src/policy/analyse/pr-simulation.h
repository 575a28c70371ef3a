/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the kernel's decision on one policy and no machine: every destination is internal, and an
 * app's conditions, such as its user or digest, are met. */
#pragma once

#include "policy/compile/pr-evaluate.h"
#include "policy/pr-policy.h"

typedef struct PrSimulation PrSimulation;

/* `destinations` are the PrGrants that will be asked about. A host name stands only for itself. */
PrSimulation *pr_simulation_new(PrPolicy *policy, const GPtrArray *destinations);
void pr_simulation_free(PrSimulation *simulation);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrSimulation, pr_simulation_free)

/* One flow, and what becomes of it. */
typedef struct {
    char *flow;       /* as a grant */
    char *program;    /* for which; NULL if the subject says it all */
    guint8 verdict;   /* a pr_verdict */
    guint8 reason;    /* a pr_reason */
    const PrApp *app; /* or NULL */
    char *key;        /* that lets it through, as is the next; or NULL */
    char *grant;
} PrOutcome;

void pr_outcome_clear(PrOutcome *outcome);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrOutcome, pr_outcome_clear)

/* A subject is an app's name, a path, “flatpak:ID”, “snap:NAME”, “allow.kernel”, “allow.forwarded”,
 * or “*” for all. */
gboolean pr_simulation_check_subject(const PrSimulation *simulation, const char *subject,
                                     GError **error);

/* Whether all of `destination` is granted to all of the subject; or with `allow` FALSE, whether all
 * of it is blocked. If not, `outcome` is the first flow that says otherwise. */
gboolean pr_simulation_holds(const PrSimulation *simulation, gboolean allow, const char *subject,
                             const PrGrant *destination, PrOutcome *outcome);
