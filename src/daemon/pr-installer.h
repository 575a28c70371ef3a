/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Compiles facts and puts the rows in force, with all that goes with a swap: the epoch, the saved
 * state, the tunnels' filters, host names and revocation. */
#pragma once

#include "pr-programs.h"
#include "pr-state-file.h"

typedef struct PrInstaller PrInstaller;

/* What is in the kernel. Both are NULL while there are no rows of ours. */
typedef struct {
    PrFacts *facts;
    GArray *rows;
} PrInForce;

/* The three must outlive it, as must `warnings`, to which it adds what did not go well. */
PrInstaller *pr_installer_new(PrStateFile *state, PrTunnels *tunnels,
                              const PrIdentities *identities, GPtrArray *warnings);
void pr_installer_free(PrInstaller *self);

const PrInForce *pr_installer_in_force(const PrInstaller *self);

/* For when the programs are unloaded. */
void pr_installer_forget(PrInstaller *self);

/* The next rows get a new epoch, even if they come out the same. */
void pr_installer_bump(PrInstaller *self);

/* Has the kernel refuse nothing until this pr_boot_ms(); 0 ends that. No connection is closed
 * during a pause, and the next run after it closes those that it let in. */
void pr_installer_pause(PrInstaller *self, const PrLoaded *in, gint64 until);

/* Takes `facts`. `edited` means that the policies have changed. Sets `incomplete` if it left out
 * something that is worth another try. */
gboolean pr_installer_run(PrInstaller *self, const PrLoaded *in, PrFacts *facts, gboolean edited,
                          gboolean *incomplete, GError **error);
