/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Replays audit records against a policy, and adds up those that it would refuse. */
#pragma once

#include "cli/logs/pr-exclusions.h"
#include "cli/logs/pr-survey.h"
#include "pr-app-matches.h"

/* The reason where an app has the grant, and the record does not show whether the process is that
 * app. */
#define PR_UNPROVEN "unproven"

/* The records of one hour. */
typedef struct {
    gint64 hour;    /* after 1970 */
    PrSighting all; /* these have no flow */
    PrSighting refused;
} PrHour;

typedef struct {
    PrPolicy *policy;
    const char *path; /* of its file, or else its UUID: what a cure edits */
    PrExclusions *exclusions;
    gboolean as_written; /* what the policy only observes does not count */

    /* A PrSeen's reason and app are those that a record would have. Its detail is the digest of a
     * file that is not pinned. */
    PrSurvey survey;
    PrSighting all, refused; /* these have no flow */
    GHashTable *hours;       /* PrHour, by its hour */
    PrReplay *replay;
    PrAppMatcher *matcher;
    GArray *matches;
} PrForecast;

/* After the members before `survey` are set. */
void pr_forecast_init(PrForecast *forecast, const PrLogs *logs);
void pr_forecast_clear(PrForecast *forecast);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrForecast, pr_forecast_clear)

PrFate pr_forecast_take(const PrLogged *record, gpointer forecast);

PrTotal pr_forecast_total(PrForecast *forecast, PrSighting *sighting);

/* A program, or one of its destinations. */
typedef struct {
    gpointer item; /* PrSeen or PrSighting */
    PrTotal total;
} PrRanked;

/* Arrays of PrRanked, with what would hurt most first. */
GArray *pr_forecast_rank_programs(PrForecast *forecast);
GArray *pr_forecast_rank_destinations(PrForecast *forecast, const PrSeen *seen);

/* As a grant. */
char *pr_forecast_destination(const PrSighting *sighting);
