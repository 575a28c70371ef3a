/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The lines of a file of tests: “allow|deny SUBJECT [accept] GRANT”,
 * “route SUBJECT vpn|direct|none” and “host NAME PREFIX…” */
#pragma once

#include "policy/pr-policy.h"

typedef struct {
    guint line;
    char *text; /* without its comment */
    gboolean allow;
    gboolean inbound;
    char *subject;
    GPtrArray *destinations; /* PrGrant: one, or one for each member of a set; none for a route */
    PrRouting route;
} PrExpectation;

typedef struct {
    GPtrArray *expectations;
    GHashTable *hosts; /* arrays of PrPrefix, by name or wildcard */
} PrTests;

/* Fails at the first bad line, and names it. `policy` gives the sets. */
PrTests *pr_tests_parse(const char *text, const PrPolicy *policy, GError **error);
void pr_tests_free(PrTests *tests);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrTests, pr_tests_free)
