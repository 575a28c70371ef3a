/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges the programs of a survey, and writes the grants of those that pass into a policy. */
#pragma once

#include "base/pr-json.h"
#include "pr-survey.h"

typedef struct {
    GHashTable *data;   /* the policy, which is edited */
    GArray *routes;     /* PrPrefix: what it has learned */
    GHashTable *hosts;  /* as for pr_grant_add_prefixes() */
    gboolean all;       /* take flagged programs too */
    GStrv included;     /* or only these; may be NULL */
    gboolean elsewhere; /* the records may be of other machines */
} PrAdviceRequest;

/* The array “apps” of `procroute suggest --json`. */
JsonArray *pr_advice_give(const PrSurvey *survey, const PrAdviceRequest *request);

/* Whether one of the grants opens a service of an address, or of the name that led to it. `hosts`
 * and `host` may be NULL. */
gboolean pr_advice_covers(const GPtrArray *grants, GHashTable *hosts, const char *host, PrAddr addr,
                          guint32 service);
