/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the daemon remembers. The durable part serves the next boot; the runtime part, which adds
 * what holds only until then, serves the next daemon. */
#pragma once

#include "audit/pr-log-spool.h"
#include "base/pr-store-writer.h"
#include "daemon/apps/pr-identities.h"
#include "daemon/run/pr-shells.h"
#include "policy/compile/pr-deadlines.h"
#include "pr-tunnels.h"

typedef struct PrStateFile PrStateFile;

typedef struct {
    PrPolicySet *policy_set;
    PrTunnels *tunnels;
    PrIdentities *identities;
    PrLogSpool *log;
    PrDeadlines *deadlines;
    PrShells *shells;
} PrStateOwners;

/* `saved` runs when the durable part is no longer being written. */
PrStateFile *pr_state_file_new(const PrStateOwners *owners, const char *durable_directory,
                               const char *runtime_directory, void (*saved)(gpointer data),
                               gpointer data);
void pr_state_file_free(PrStateFile *file);

/* Returns whether the policies were among what it found. */
gboolean pr_state_file_load(PrStateFile *file);

/* The first is done when it returns, and the second on a thread. A failure stops nothing: a
 * withdrawal must come into force on a full disk too. */
void pr_state_file_save_runtime(PrStateFile *file);
void pr_state_file_save_durable(PrStateFile *file);

/* Why the runtime part was not saved, or NULL. The caller must try again. */
const GError *pr_state_file_runtime_error(const PrStateFile *file);

void pr_state_file_add_warnings(const PrStateFile *file, GPtrArray *warnings);

guint64 pr_state_file_epoch(const PrStateFile *file);

/* Moves on to an epoch that was never used, nor is `used`. */
guint64 pr_state_file_next_epoch(PrStateFile *file, guint64 used);
