/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A line of a file of tests: allow|deny SUBJECT GRANT */
#pragma once

#include "policy/pr-policy.h"

typedef struct {
    guint line;
    char *text; /* without its comment */
    gboolean allow;
    char *subject;
    GPtrArray *destinations; /* PrGrant: one, or one for each member of a set */
} PrExpectation;

/* Fails at the first bad line, and names it. `policy` gives the sets. */
GPtrArray *pr_expectations_parse(const char *text, const PrPolicy *policy, GError **error);
