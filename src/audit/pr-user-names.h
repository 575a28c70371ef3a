/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives records the name of their user, by which a policy and a fleet know people. */
#pragma once

#include "base/pr-json.h"
#include "pr-log-spool.h"

typedef struct PrUserNames PrUserNames;

/* `pass` takes the record, and gets its `flag` back. `spool` must outlive it. */
PrUserNames *pr_user_names_new(PrLogSpool *spool,
                               void (*pass)(JsonObject *record, gboolean flag, gpointer data),
                               gpointer data);

/* Passes on what is still waiting. */
void pr_user_names_free(PrUserNames *names);

/* Takes the record. Records keep their order. If the user database takes longer than a quarter of
 * a second, they go on without a name until it has answered. */
void pr_user_names_add(PrUserNames *names, JsonObject *record, guint32 uid, gboolean flag);
