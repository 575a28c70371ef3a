/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Adds up audit records by program and destination, in bounded memory. */
#pragma once

#include "apps/pr-entry-points.h"
#include "policy/pr-policy.h"

#define PR_MAX_SURVEY_PROGRAMS 16384
#define PR_MAX_SURVEY_HOSTS 262144
#define PR_MAX_MACHINES 65535
#define PR_MAX_SIGHTINGS 2048 /* of one program, for each machine that runs it */
#define PR_MAX_ALL_SIGHTINGS 1048576
#define PR_MAX_WITNESSES 16777216 /* pairs of a sighting and a machine */
#define PR_TIME_SIZE 32

typedef struct {
    PrAddr addr;
    const char *host; /* the name behind it, which is the survey's one copy; or NULL */
    guint16 port;
    guint8 proto; /* a PrProto */
    guint8 inbound;
    guint16 machine; /* the first that it was seen on */
    GArray *others;  /* guint16, sorted: the rest of them; or NULL */
    guint64 count;
    char last[PR_TIME_SIZE];
} PrSighting;

/* What a program would have to be. */
typedef enum {
    PR_ROLE_APP,
    PR_ROLE_HELPER,       /* of the app that started it */
    PR_ROLE_LOCAL_CLIENT, /* on an app's local ports */
    PR_ROLE_IN_SHELL,     /* nothing: it ran in a work shell, which lacks the grant */
} PrRole;

typedef struct {
    char *exe; /* from pr_target_name(); or “allow.kernel” or “allow.forwarded” */
    PrRole role;
    char *app;             /* that it is already, or that its role is about; or NULL */
    GHashTable *sightings; /* a set of PrSighting */
    GArray *machines;      /* guint16, sorted */
    gboolean overflowed;
    char *refusal; /* the reason in its records that no grant would cure, or NULL */
} PrSeen;

/* Why a record was left out. */
typedef enum {
    PR_LEFT_UNREADABLE,
    PR_LEFT_NOTICE,
    PR_LEFT_OTHER_POLICY,
    PR_LEFT_TOO_OLD,
    PR_LEFT_BLOCKED,
    PR_LEFT_INCOMPLETE,
    PR_LEFT_PAST_LIMIT,
    PR_N_LEFT
} PrLeft;

typedef struct {
    const char *const *policies; /* the names whose records count */
    const char *since;           /* a time as records spell it, or NULL */
    gboolean denied;             /* what was blocked counts too */
    const char *source;          /* stands for the machine of a record that names none */
    const PrPolicy *policy;
    guint epoch;        /* of the policy in force, if the records are this machine's */
    GHashTable *shells; /* the names of the policy's work shells, as a set */
    PrEntryPoints *points;
    GHashTable *programs;      /* PrSeen, by exe, role and app */
    GHashTable *resolved;      /* the same, by what a record says of its process */
    GHashTable *machines;      /* their numbers plus one, by name */
    GHashTable *hosts;         /* a set of names */
    GPtrArray *other_policies; /* the first few names */
    guint sightings;
    guint witnesses;
    guint64 used; /* records */
    guint64 left[PR_N_LEFT];
} PrSurvey;

void pr_survey_init(PrSurvey *survey);
void pr_survey_clear(PrSurvey *survey);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrSurvey, pr_survey_clear)

/* Takes one line of the log, and overwrites it. */
void pr_survey_add(char *line, gpointer survey);

/* Appends the guint16 of each machine that it was seen on. */
void pr_sighting_add_machines(const PrSighting *sighting, GArray *machines);
