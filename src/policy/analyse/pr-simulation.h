/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the kernel's decision on one policy and no machine: every destination is internal, and an
 * app's conditions, such as its user or digest, are met. */
#pragma once

#include "policy/compile/pr-evaluate.h"
#include "policy/pr-policy.h"

typedef struct PrSimulation PrSimulation;

/* `destinations` are the PrGrants that will be asked about. A host name stands only for itself. */
PrSimulation *pr_simulation_new(PrPolicy *policy, const GPtrArray *destinations);

/* For a file of tests, which gives the addresses of names as arrays of PrPrefix. Nothing then holds
 * that depends on the addresses of any other name. `stated` must outlive the simulation. */
PrSimulation *pr_simulation_new_with_names(PrPolicy *policy, const GPtrArray *destinations,
                                           GHashTable *stated);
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
    char *exception;      /* a sentence on the exception that keeps it out, or NULL */
    const char *unstated; /* a name whose addresses decide whether `grant` opens it, or NULL */
} PrOutcome;

void pr_outcome_clear(PrOutcome *outcome);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrOutcome, pr_outcome_clear)

/* A subject is an app's name, a path, “flatpak:ID”, “snap:NAME”, “allow.kernel”, “allow.forwarded”,
 * or “*” for all. */
gboolean pr_simulation_check_subject(const PrSimulation *simulation, const char *subject,
                                     GError **error);

/* Whether all of `destination` is granted to all of the subject; or with `allow` FALSE, whether all
 * of it is blocked once the policy is enforced. If not, `outcome` is the first flow that says
 * otherwise. */
gboolean pr_simulation_holds(const PrSimulation *simulation, gboolean allow, const char *subject,
                             const PrGrant *destination, PrOutcome *outcome);

/* The same for connections from `peers` to the subject's own ports. */
gboolean pr_simulation_holds_inbound(const PrSimulation *simulation, gboolean allow,
                                     const char *subject, const PrGrant *peers, PrOutcome *outcome);
