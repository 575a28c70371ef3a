/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The audit log, folded to one entry for each program and destination, and the grants for them. */
#pragma once

#include "apps/pr-program-name.h"
#include "pr-draft.h"

#define PR_MAX_DENIALS 50

/* Counted with g_rc_box. */
typedef struct {
    char *exe; /* from pr_program_name() */
    PrProgram program;
    PrTarget *target; /* what a grant would name */
    char *grant;      /* the narrowest that covers it */
    char *reason;     /* as the log has it, as are the next; "" if unknown */
    char *app;
    char *policy;
    char *host; /* the name behind the peer; "" if unknown */
    PrPrefix peer;
    guint16 port;
    gboolean inbound;
    gboolean observed; /* only: it was let through */
    /* Known after pr_denial_resolve(): a user can replace its program; a digest would not help. */
    gboolean needs_pin;
    gboolean cannot_pin;
    gint64 count;
    GDateTime *time;
} PrDenial;

void pr_denial_unref(gpointer denial);

GPtrArray *pr_denials_new(void);

/* Takes one line of the log, if it is this user's and names a program. The latest comes last. */
void pr_denials_add(GPtrArray *denials, const char *line, guint uid);

/* Looks for the app whose work its program does, and makes that its target. Blocks. */
void pr_denial_resolve(PrDenial *denial, PrEntryPoints *points);

/* Folds in those of `fresh`, which is emptied. */
void pr_denials_merge(GPtrArray *denials, GPtrArray *fresh);

/* What its `app` is: the one whose local port the program tried, the one that started the program,
 * or the program's own. */
gboolean pr_denial_is_of_port(const PrDenial *denial);
gboolean pr_denial_is_of_helper(const PrDenial *denial);
gboolean pr_denial_is_of_app(const PrDenial *denial);

/* Whether a grant is what it lacks, and would open nothing for other programs. */
gboolean pr_denial_is_curable(const PrDenial *denial);

/* Below, `policy` is the name under which the daemon knows the draft, or NULL. */
gboolean pr_denial_is_granted(const PrDenial *denial, PrDraft *draft, const char *policy);

/* Returns the name of the app that got the grant. */
char *pr_denial_allow(const PrDenial *denial, PrDraft *draft, const char *policy, GError **error);
