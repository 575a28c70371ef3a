/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a clock that is set back from reviving or lengthening timed grants. Each grant is followed
 * from when it is first seen, so one that is made after a wrong clock was corrected is not touched.
 */
#pragma once

#include "base/pr-time.h"
#include "policy/pr-policy.h"

typedef struct PrDeadlines PrDeadlines;

PrDeadlines *pr_deadlines_new(void);
void pr_deadlines_free(PrDeadlines *deadlines);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrDeadlines, pr_deadlines_free)

/* A round goes through all grants that are in force. `kernel_offset` is PR_TIME_CLOCK_OFFSET, which
 * tells of a clock that was ahead while we were not looking; or 0. */
void pr_deadlines_begin(PrDeadlines *deadlines, PrClock clock, gint64 kernel_offset);

/* These set each timed grant's `until` to when it ends by that clock. `scope` tells the list from
 * all others. */
void pr_deadlines_follow_grants(PrDeadlines *deadlines, const GPtrArray *grants, const char *scope);
void pr_deadlines_follow(PrDeadlines *deadlines, const PrPolicy *policy, const char *uuid);

/* Forgets the grants that are gone. Returns when the next one ends, or 0. */
gint64 pr_deadlines_finish(PrDeadlines *deadlines);

/* Says so if grants end well before the dates that they name; else NULL. */
char *pr_deadlines_warning(const PrDeadlines *deadlines);

/* The first holds until a reboot. The second changes only when a grant ends or the clock is set. */
void pr_deadlines_save_runtime(const PrDeadlines *deadlines, GVariantDict *state);
void pr_deadlines_save_durable(const PrDeadlines *deadlines, GVariantDict *state);

/* From either, or from a state that has both. */
void pr_deadlines_load(PrDeadlines *deadlines, GVariant *state);
