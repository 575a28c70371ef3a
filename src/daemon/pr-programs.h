/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Our programs' stay in the kernel, from loading them to taking them out. */
#pragma once

#include "loader/pr-events.h"
#include "pr-revoke.h"

typedef struct PrPrograms PrPrograms;

/* What there is while they are loaded. */
typedef struct {
    PrEnforcer *enforcer;
    PrUpkeep *upkeep;
    PrEvents *events;
    PrRevoker *revoker;
    PrFileId own_file; /* the daemon's */
} PrLoaded;

/* For main(), on a machine that cannot run them. Takes `reason`. */
void pr_programs_rule_out(GError *reason);

/* Fails with that reason, in the place of any other. */
gboolean pr_programs_check_machine(GError **error);

/* `report` gets the denials and revocations, with `audit`. `loaded` runs when loading has ended. */
PrPrograms *pr_programs_new(PrEventFunc report, gpointer audit, void (*loaded)(gpointer data),
                            gpointer data);

/* What is pinned goes on enforcing. */
void pr_programs_free(PrPrograms *programs);

/* NULL if they are not loaded. */
const PrLoaded *pr_programs_get(const PrPrograms *programs);

/* The same, but starts to load them, on a thread, unless it has a failure to tell of. */
const PrLoaded *pr_programs_load(PrPrograms *programs, GError **error);
gboolean pr_programs_are_loading(const PrPrograms *programs);

/* Not while they are loading. Leaves the pins. */
void pr_programs_unload(PrPrograms *programs);
