/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Work that may block, done on a thread. However many jobs hang, the others still get one. All but
 * `work` and pr_job_note_progress() belong to the main loop. */
#pragma once

#include <glib.h>

#define PR_JOB_STUCK_SECONDS 3

typedef struct PrJob PrJob;

/* All but `work` may be NULL. */
typedef struct {
    void (*work)(gpointer task);
    void (*stuck)(gpointer task); /* once, after PR_JOB_STUCK_SECONDS without progress */
    void (*done)(gpointer task);
    void (*free)(gpointer task); /* last, and for an abandoned job too */
} PrJobKind;

/* The job is valid until `done` has run, or it is abandoned. */
PrJob *pr_job_start(const PrJobKind *kind, gpointer task);
void pr_job_abandon(PrJob *job);

gboolean pr_job_is_stuck(const PrJob *job);

/* For long work. Does nothing outside a job. */
void pr_job_note_progress(void);
