/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compares sightings with a policy's grants, and writes the grants that they lack. */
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

/* Whether one of the grants opens a service of an address, or of the name that led to it. `hosts`
 * and `host` may be NULL. */
gboolean pr_advice_covers(const GPtrArray *grants, GHashTable *hosts, const char *host, PrAddr addr,
                          guint32 service);

gboolean pr_sighting_is_covered(const GPtrArray *grants, GHashTable *hosts,
                                const PrSighting *sighting);

/* Appends grants for the sightings to the `grants` of an entry of `procroute suggest --json`. If
 * that is `included`, they go into the policy too: under its `name`, or with none under its `exe`.
 * `policy` is the policy as it was. */
void pr_proposals_add(const PrAdviceRequest *request, const PrPolicy *policy, GArray *sightings,
                      JsonObject *object);
