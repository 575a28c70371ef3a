/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A plugin's VPN runs with its profile as it was at the start, which NetworkManager does not show.
 * So whoever edits a profile, starts it and undoes the edit may be quicker than a snapshot. The
 * order of the signals gives that away. */
#pragma once

#include "pr-snapshot.h"

typedef struct PrUnseenEdits PrUnseenEdits;

PrUnseenEdits *pr_unseen_edits_new(void);
void pr_unseen_edits_free(PrUnseenEdits *edits);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrUnseenEdits, pr_unseen_edits_free)

/* For a signal of an edit, and any of an active connection. `next` is the first attempt at a
 * snapshot that will start after it. `last` may be NULL. */
void pr_unseen_edits_note_edit(PrUnseenEdits *edits, const char *profile, guint64 next);
void pr_unseen_edits_note_active(PrUnseenEdits *edits, const char *active, const PrSnapshot *last,
                                 guint64 next);

/* Clears the security settings of those new active connections in `fresh` that may run with others.
 */
void pr_unseen_edits_check(PrUnseenEdits *edits, PrSnapshot *fresh, const PrSnapshot *last,
                           guint64 attempt);
