/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `suggest` is asked for, and what it finds for each program and work shell. */
#pragma once

#include "pr-fold.h"
#include "pr-needs.h"

typedef struct {
    GHashTable *data;  /* the policy, which is edited */
    GHashTable *hosts; /* as for pr_grant_add_prefixes() */
    PrFolding folding;
    gboolean all;       /* take flagged programs too */
    GStrv included;     /* or only these, with all that they did; may be NULL */
    guint min_machines; /* what fewer have done is left for review */
} PrAdviceRequest;

/* A program, or a work shell. */
typedef struct {
    const PrSeen *seen;   /* NULL for a shell */
    char *name;           /* of its app, if it is included; or of the shell */
    const char *children; /* of a new app, or NULL */
    const char *shell;    /* that is to have its grants in its place, or NULL */
    GPtrArray *flags;     /* why it is left out, unless it was asked for */
    gboolean included;
    const char *role_key; /* “helpers” or “serve”, if it has to be added there */
    GPtrArray *sightings; /* that it lacks a grant for */
    GPtrArray *review; /* further ones, which too few machines have had or an exception keeps out */
    PrTotal total;
    PrFolding folding;
} PrAdvised;

PrAdvised *pr_advised_new(const PrSeen *seen, const PrAdviceRequest *request, const PrApp *app);
void pr_advised_free(gpointer advised);
gboolean pr_advised_has_flag(const PrAdvised *advised, const char *flag);

typedef struct {
    PrPolicy *policy; /* as it was */
    GPtrArray *apps;  /* PrAdvised, as are the next */
    GPtrArray *shells;
    guint grants; /* that are included. Past PR_MAX_GRANTS, they are not written into the policy. */
} PrAdvice;

void pr_advice_init(PrAdvice *advice, PrPolicy *policy);
void pr_advice_clear(PrAdvice *advice);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrAdvice, pr_advice_clear)

/* Whether the policy lets an entry's program have this sighting. `app` may be NULL. */
gboolean pr_advice_is_granted(PrReplay *replay, const PrSeen *seen, const PrApp *app,
                              const PrSighting *sighting);
