/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Named lists of destinations: “set.NAME” is a key, and “@NAME” a grant's destination. */
#pragma once

#include "pr-policy.h"

#define PR_SET_PREFIX "set."

/* Appends the members as PrGrants, and returns the normal form. After a fault there are none. */
char *pr_set_parse(const char *name, const char *value, GPtrArray *members, GError **error);

/* Appends the grant as a parsed policy has it: one for each member of its set, each with the
 * addresses that it excepts. `sets` is a policy's. */
gboolean pr_sets_expand_grant(const PrGrant *grant, GHashTable *sets, GPtrArray *grants,
                              GError **error);

/* Each grant counts once for each member of its set. */
#define PR_MAX_PORTS 524288

/* In one key. The compiler goes through a destination's ports once for each end. */
#define PR_MAX_ENDS 1024

/* How large a policy is once its sets are expanded. */
typedef struct {
    guint64 grants; /* one with exceptions counts for those, and for each prefix that remains */
    guint64 ports;  /* and ranges of them */
    guint ends;     /* different ones, in the key that has most */
} PrPolicySize;

/* Replaces each grant for a set by one for each member, unless that would pass PR_MAX_GRANTS or
 * PR_MAX_PORTS. A list is a fault if it names a set that is not there, or has an exception that
 * cannot be kept. */
PrPolicySize pr_sets_expand(PrPolicy *policy);
