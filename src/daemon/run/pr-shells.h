/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The work shells that are open. A shell is a number in the kernel's entry of a process, which fork
 * and exec pass on. It has its app's grants for as long as it is in this list. */
#pragma once

#include "base/pr-json.h"
#include "daemon/nm/pr-policy-set.h"
#include "loader/pr-enforcer.h"

#define PR_MAX_SHELLS_OF_USER 256

typedef struct PrShells PrShells;

typedef struct {
    guint64 id;
    guint32 uid;
    char *uuid; /* of its policy */
    char *app;
    char *command;
    gint64 opened;        /* seconds after 1970, as is the next */
    gint64 until;         /* or 0 */
    gint64 opened_uptime; /* pr_boot_ms(), by which setting the clock lengthens no shell */
} PrShell;

PrShells *pr_shells_new(void);
void pr_shells_free(PrShells *shells);

/* Adds a copy, and returns its id; or 0. */
guint64 pr_shells_open(PrShells *shells, const PrEnforcer *enforcer, const PrShell *shell,
                       GError **error);

/* Only its own user, or root, may. Returns whether there was such a shell. */
gboolean pr_shells_end(PrShells *shells, guint64 id, guint32 uid);

/* After the apps' identities. Forgets the shells whose time is over, or whose app is gone. */
void pr_shells_add_facts(PrShells *shells, const PrPolicySet *policy_set, PrFacts *facts);

/* When the next one ends, or 0. */
gint64 pr_shells_next_end(const PrShells *shells);

/* Those in which something runs. `enforcer` may be NULL. */
JsonArray *pr_shells_to_json(const PrShells *shells, const PrEnforcer *enforcer);

void pr_shells_save(const PrShells *shells, GVariantDict *state);
void pr_shells_load(PrShells *shells, GVariant *state);
