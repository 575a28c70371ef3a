/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looks up an app's identity keys on this machine. An item that is missing or unsafe becomes a
 * problem and is left out; as each list is “any one of”, that only narrows. */
#pragma once

#include "policy/pr-policy.h"
#include "pr-path.h"
#include "pr-script.h"

#define PR_MAX_GLOB_MATCHES 4096

typedef struct {
    const char *item; /* of the app's exe */
    char *path;       /* as the item spells it */
    char *real;
    gboolean replaceable; /* by a user, so it counts only by its digest */
    PrScript *script;     /* NULL for a binary */
} PrExecutable;

typedef struct {
    GPtrArray *executables; /* PrExecutable */
    GArray *uids;           /* PrInterval */
    GPtrArray *units;       /* cgroup paths, as are the next */
    GPtrArray *cgroups;
} PrLookup;

typedef struct {
    const PrObserver *observer; /* may be NULL */
    GPtrArray *problems;        /* PrProblem, as are the next */
    GPtrArray *warnings;
} PrFindings;

PrLookup *pr_lookup_app(const PrApp *app, const PrFindings *findings);
void pr_lookup_free(PrLookup *lookup);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrLookup, pr_lookup_free)

/* Whether a digest is one of the app's; if not, adds the problem. `digest` is NULL when `failure`
 * says why there is none. */
gboolean pr_lookup_check_digest(const PrApp *app, const PrExecutable *executable,
                                const char *digest, const char *failure, GPtrArray *problems);

/* Everything above, hashing as needed: for front ends, which may block. Returns FALSE if the app
 * names executables and none of them would count. */
gboolean pr_lookup_check_app(const PrApp *app, const PrFindings *findings);
