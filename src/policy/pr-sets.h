/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Named lists of destinations: “set.NAME” is a key, and “@NAME” a grant's destination. */
#pragma once

#include "pr-policy.h"

#define PR_SET_PREFIX "set."

/* Appends the members as PrGrants, and returns the normal form. After a fault there are none. */
char *pr_set_parse(const char *name, const char *value, GPtrArray *members, GError **error);

/* Each grant counts once for each member of its set. */
#define PR_MAX_PORTS 524288

/* In one key. The compiler goes through a destination's ports once for each end. */
#define PR_MAX_ENDS 1024

/* How large a policy is once its sets are expanded. */
typedef struct {
    guint64 grants;
    guint64 ports; /* and ranges of them */
    guint ends;    /* different ones, in the key that has most */
} PrPolicySize;

/* Replaces each grant for a set by one for each member, unless that would pass PR_MAX_GRANTS or
 * PR_MAX_PORTS. A list that names a set which is not there is a fault. */
PrPolicySize pr_sets_expand(PrPolicy *policy);
