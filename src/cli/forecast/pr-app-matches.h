/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which apps of a policy the process in an audit record would be. A record shows less than the
 * kernel sees, so the answer may be “perhaps”. */
#pragma once

#include "cli/logs/pr-logs.h"

typedef enum {
    PR_IS_NOT,
    PR_IS_PERHAPS,
    PR_IS,
} PrCertainty;

typedef struct {
    const PrApp *app;
    PrCertainty certainty;
    const char *unmet; /* with PR_IS_NOT, the reason that a record would give */
} PrAppMatch;

typedef struct PrAppMatcher PrAppMatcher;

/* `policy` must outlive it. */
PrAppMatcher *pr_app_matcher_new(const PrPolicy *policy);
void pr_app_matcher_free(PrAppMatcher *matcher);

/* Fills `matches` with a PrAppMatch for each app that is, or nearly is, the record's program.
 * Returns the name by which a grant would name that program; it lasts until the next call. */
const char *pr_app_matcher_find(PrAppMatcher *matcher, const PrLogged *record, GArray *matches);

/* NULL if the policy has none of that name, or `name` is NULL. */
const PrApp *pr_app_matcher_get(const PrAppMatcher *matcher, const char *name);
