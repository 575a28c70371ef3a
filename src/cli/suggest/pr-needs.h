/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sorts audit records by what their program would have to become, for `suggest`. */
#pragma once

#include "apps/pr-entry-points.h"
#include "cli/logs/pr-exclusions.h"
#include "cli/logs/pr-survey.h"

/* A PrSeen's `reason` is its role. With none, it would have to be an app, or is the app in `app`.
 * Its `detail` is a reason in its records that no grant would cure. */
#define PR_ROLE_HELPER "helper"             /* of `app`, which started it */
#define PR_ROLE_LOCAL_CLIENT "local-client" /* on the local ports of `app` */
#define PR_ROLE_IN_SHELL "shell"            /* it ran in the work shell `app` */

gboolean pr_seen_has_role(const PrSeen *seen, const char *role);

typedef struct {
    const PrPolicy *policy;
    PrExclusions *exclusions;
    gboolean elsewhere; /* the records may be of other machines */
    guint epoch;        /* of the policy in force, if the records are this machine's */

    PrSurvey survey;
    PrEntryPoints *points;
    GHashTable *apps;     /* the policy's, by name */
    GHashTable *resolved; /* programs' names, by what a record says of its process */
    GHashTable *known_as; /* by PrSeen: the name of the first app that its records name */
} PrNeedsSurvey;

/* After the members before `survey` are set. */
void pr_needs_init(PrNeedsSurvey *needs, const PrLogs *logs);
void pr_needs_clear(PrNeedsSurvey *needs);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrNeedsSurvey, pr_needs_clear)

PrFate pr_needs_take(const PrLogged *record, gpointer needs);
