/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds up audit records by program and destination, in bounded memory. */
#pragma once

#include "pr-logs.h"

#define PR_MAX_SURVEY_PROGRAMS 16384
#define PR_MAX_SIGHTINGS 2048 /* of one program, for each user that runs it */
#define PR_MAX_ALL_SIGHTINGS 1048576
#define PR_MAX_WITNESSES 16777216 /* pairs of a sighting and an account */

/* There may be a million of these, so the flow is packed. */
typedef struct {
    PrAddr addr;
    const char *host;
    GArray *others; /* guint32, sorted: the accounts after the first; or NULL */
    guint64 count;
    gint64 last;     /* as a record's time */
    guint32 account; /* the first that it was seen for, plus one; 0 before that */
    guint16 port;
    guint8 proto;
    guint8 inbound : 1;
    guint8 enforced : 1; /* the policy blocks it as it is written */
    guint8 excepted : 1; /* by a grant of its app */
} PrSighting;

PrSighting pr_sighting_of_flow(const PrReplayFlow *flow);
PrReplayFlow pr_sighting_flow(const PrSighting *sighting);

/* Returns whether the record's account is new to it. */
gboolean pr_sighting_add(PrSighting *sighting, const PrLogged *record);
void pr_sighting_clear(PrSighting *sighting);
void pr_sighting_free(gpointer sighting);

guint pr_sighting_count_accounts(const PrSighting *sighting);
guint pr_sighting_account(const PrSighting *sighting, guint index);

/* All that one program did for one reason. */
typedef struct {
    char *exe;
    char *reason; /* or NULL, as is the next */
    char *app;
    PrSighting all;        /* has no flow */
    GHashTable *sightings; /* a set of PrSighting */
    gboolean overflowed;   /* `all` counts more than those do */
    char *detail;          /* for the survey's owner; or NULL */
} PrSeen;

typedef struct {
    const PrLogs *logs;
    GHashTable *programs; /* PrSeen, by exe, reason and app */
    guint sightings;
    guint witnesses;
    GArray *machine_marks; /* guint: the turn of the total that has last counted each */
    GArray *account_marks;
    guint turn;
} PrSurvey;

void pr_survey_init(PrSurvey *survey, const PrLogs *logs);
void pr_survey_clear(PrSurvey *survey);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrSurvey, pr_survey_clear)

/* NULL if it is new, and there is no room. */
PrSeen *pr_survey_find(PrSurvey *survey, const char *exe, const char *reason, const char *app);

/* Counts the record for the program, and under `flow` unless that is NULL. */
PrFate pr_survey_add(PrSurvey *survey, PrSeen *seen, const PrLogged *record,
                     const PrSighting *flow);

typedef struct {
    guint machines;
    guint users; /* accounts that have a user id */
    guint64 count;
    gint64 last;
} PrTotal;

PrTotal pr_survey_total(PrSurvey *survey, PrSighting *const *sightings, guint count);

/* Puts more machines first, then more users, then more attempts. */
int pr_total_compare(const PrTotal *a, const PrTotal *b);

/* As “3 machines, 4 users, 20 times”, or with the logs of one machine “20 times”. */
char *pr_total_describe(const PrTotal *total, const PrLogs *logs);

/* The name under which a fleet's reports gather a program: “~/bin/tool” for each user's own. */
char *pr_survey_fold_name(const char *name);

/* For a file that is not here to be looked at. */
gboolean pr_survey_is_in_users_place(const char *name);
