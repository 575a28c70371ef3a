/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the rows that lead from a file or cgroup to the apps that name it. */
#pragma once

#include "pr-facts.h"

typedef struct PrMatches PrMatches;

PrMatches *pr_matches_new(void);
void pr_matches_free(PrMatches *matches);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrMatches, pr_matches_free)

/* `app` is its row, and never less than in the call before. `flags` are PR_MATCH_. */
void pr_matches_add(PrMatches *matches, PrFileId key, guint32 app, guint64 flags);

/* The same for each PrFileId of `files`, and with `tainted_too` for pr_as_tainted() of each. Only
 * the first app that has this very array costs time for each of its files. */
void pr_matches_add_set(PrMatches *matches, const GArray *files, gboolean tainted_too, guint32 app,
                        guint64 flags);

/* Returns the slice of match key rows. */
guint64 pr_matches_write(PrMatches *matches, GArray *rows);
