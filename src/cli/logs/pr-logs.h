/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the audit records of one machine or of a fleet, for `suggest` and `forecast`. It numbers
 * the machines and accounts, and counts the records that are left out. */
#pragma once

#include "apps/pr-program.h"
#include "policy/analyse/pr-replay.h"

#define PR_MAX_MACHINES 65535
#define PR_MAX_ACCOUNTS 262144
#define PR_MAX_LOGGED_HOSTS 262144

#define PR_OPTION_ALIAS(names)                                                                     \
    {                                                                                              \
        "alias", 0, 0, G_OPTION_ARG_STRING_ARRAY, names,                                           \
            N_("Count the records of this policy name too, as after a rename"), N_("NAME")         \
    }

/* What became of a record. */
typedef enum {
    PR_LEFT_UNREADABLE,
    PR_LEFT_NOTICE,
    PR_LEFT_FORGED,
    PR_LEFT_OTHER_POLICY,
    PR_LEFT_TOO_OLD,
    PR_LEFT_BLOCKED,
    PR_LEFT_UNRELATED,
    PR_LEFT_INCOMPLETE,
    PR_LEFT_EXCLUDED,
    PR_LEFT_PAST_LIMIT,
    PR_N_LEFT,
    PR_USED = PR_N_LEFT
} PrFate;

/* One user id on one machine. */
typedef struct {
    guint32 uid; /* or PR_NO_UID */
    guint32 machine;
    char *user; /* its name, if a record has had that; "" if records disagree */
} PrAccount;

/* The strings last until the next record, but for the flow's `host`, of which there is one copy. */
typedef struct {
    gint64 time; /* microseconds after 1970, or 0 */
    const char *reason;
    const char *app; /* may be NULL, as may the next three */
    const char *user;
    const char *sha256;
    const char *name; /* from pr_program_name(); or “allow.kernel” or “allow.forwarded” */
    PrProgram program;
    PrReplayFlow flow;
    guint32 uid;
    guint32 account;
    guint epoch;
    guint count;
} PrLogged;

typedef struct {
    const char *policy; /* whose records count */
    GStrv aliases;      /* further names of it, or NULL */
    gint64 since;
    gboolean denied; /* what was blocked counts too */
    PrFate (*take)(const PrLogged *record, gpointer data);
    gpointer data;

    const char *source;   /* the file being read; it stands for a machine that has no name */
    GHashTable *machines; /* their numbers plus one, by name; also those with no record in use */
    GPtrArray *accounts;  /* PrAccount, by number */
    GHashTable *numbers;  /* of the accounts */
    GHashTable *hosts;    /* a set of names */
    GPtrArray *others;    /* the first few names of other policies */
    guint64 counts[PR_USED + 1];
} PrLogs;

/* After the members before `source` are set. */
void pr_logs_init(PrLogs *logs);
void pr_logs_clear(PrLogs *logs);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PrLogs, pr_logs_clear)

/* With no files, it reads this machine's log from the daemon. */
gboolean pr_logs_read(PrLogs *logs, const GPtrArray *files, GError **error);

guint pr_logs_count_machines(const PrLogs *logs);

/* The `kind` of a PrReplaySubject, for a record's `name` or “bridge:NAME”. */
guint pr_logs_kind_of(const char *name);

/* In microseconds after 1970; 0 unless it is a time in ISO 8601. */
gint64 pr_logs_parse_time(const char *text);

/* As people here read it; “-” for 0. */
char *pr_logs_describe_time(gint64 time);

/* journald sets an entry's _UID. Any user can write all the fields that the daemon does. */
gboolean pr_logs_is_forged(const char *journal_uid);
