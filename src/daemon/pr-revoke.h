/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ends the connections that new tables no longer allow. The packet gate has cut them off already;
 * this tells their owners, who would otherwise wait for ever. */
#pragma once

#include "daemon/apps/pr-identities.h"
#include "loader/pr-events.h"

typedef struct PrRevoker PrRevoker;

PrRevoker *pr_revoker_new(PrEventFunc report, gpointer data);
void pr_revoker_free(PrRevoker *revoker);

/* The rows in force, and what they were made from. */
typedef struct {
    PrEnforcer *enforcer;
    GArray *rows;
    const PrFacts *facts;
    const PrIdentities *identities;
} PrRevocation;

/* Call it after every pass. A connection that an app still being looked up may be granted is left
 * for a later call. Returns FALSE if the sockets could not be listed, which a later call makes up
 * for too. */
gboolean pr_revoker_run(PrRevoker *revoker, const PrRevocation *order, GError **error);

/* After a pause: the next call closes all that is denied, not only what the last rows allowed. */
void pr_revoker_forget(PrRevoker *revoker);

/* Does what it can of that while the swap is still going on. A connection that the old rows are
 * just letting through is left to pr_revoker_run(). */
void pr_revoker_begin(PrRevoker *revoker, const PrRevocation *order);
