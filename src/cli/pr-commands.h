/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The commands, a file each, and what they share. */
#pragma once

#include "base/pr-error.h"

enum {
    PR_EXIT_OK,
    PR_EXIT_NO,
    PR_EXIT_USAGE
};

typedef struct PrCommand PrCommand;

struct PrCommand {
    const char *name;
    const char *operands;
    const char *summary;
    int least; /* operands */
    int most;
    int (*run)(const PrCommand *command, GStrv *arguments);
};

/* Takes the options out of `arguments`, and leaves the operands. Says what is wrong, if anything
 * is. `entries` may be NULL. */
gboolean pr_command_parse(const PrCommand *command, const GOptionEntry *entries, GStrv *arguments);

#define PR_OPTION_JSON(flag)                                                                       \
    {                                                                                              \
        "json", 0, 0, G_OPTION_ARG_NONE, flag, N_("Print JSON, for scripts"), NULL                 \
    }

#define PR_OPTION_SINCE(text)                                                                      \
    {                                                                                              \
        "since", 0, 0, G_OPTION_ARG_STRING, text,                                                  \
            N_("Start at a time, such as 10m, today or “2026-03-01 14:30”"), N_("TIME")            \
    }

#define PR_OPTION_SHA256(digests)                                                                  \
    {                                                                                              \
        "sha256", 0, 0, G_OPTION_ARG_STRING_ARRAY, digests,                                        \
            N_("Pin this digest; the file need not be on this machine"), N_("DIGEST")              \
    }
#define PR_OPTION_FOR(text)                                                                        \
    {                                                                                              \
        "for", 0, 0, G_OPTION_ARG_STRING, text,                                                    \
            N_("End by itself after a time, such as 15m or 2h"), N_("PERIOD")                      \
    }

/* Whom a grant is for, in place of a program. */
typedef struct {
    gboolean everyone;
    gboolean kernel;
    gboolean forwarded;
} PrNameless;

#define PR_OPTION_FLAG(name, flag, text)                                                           \
    {                                                                                              \
        name, 0, 0, G_OPTION_ARG_NONE, flag, text, NULL                                            \
    }
#define PR_OPTIONS_NAMELESS(who)                                                                   \
    PR_OPTION_FLAG("everyone", &(who)->everyone, N_("In place of one app: every program")),        \
        PR_OPTION_FLAG("kernel", &(who)->kernel,                                                   \
                       N_("In place of one app: the kernel, for NFS and SMB mounts")),             \
        PR_OPTION_FLAG("forwarded", &(who)->forwarded,                                             \
                       N_("In place of one app: all containers and virtual machines"))

/* The policy's key for it, or NULL if a program is meant. */
const char *pr_nameless_key(const PrNameless *who);

/* Says what is wrong if there are two, or one beside an option that is for programs. */
gboolean pr_nameless_is_clear(const PrNameless *who, gboolean has_program_options);

gboolean pr_command_require_root(const PrCommand *command, GError **error);

/* Prints how the command is used, and returns the exit code for that. */
int pr_command_usage(const PrCommand *command);

/* To microseconds after 1970. Says what is wrong, if anything is. `text` may be NULL. */
gboolean pr_command_parse_since(const char *text, gint64 *since);

/* The same for --for, to its end in seconds after 1970. */
gboolean pr_command_parse_period(const char *text, gint64 *until);

/* Prints the error, if there is one, and returns the exit code for it. */
int pr_command_finish(const GError *error);

int pr_command_status(const PrCommand *command, GStrv *arguments);
int pr_command_allow(const PrCommand *command, GStrv *arguments);
int pr_command_repin(const PrCommand *command, GStrv *arguments);
int pr_command_revoke(const PrCommand *command, GStrv *arguments);
int pr_command_check(const PrCommand *command, GStrv *arguments);
int pr_command_test(const PrCommand *command, GStrv *arguments);
int pr_command_diff(const PrCommand *command, GStrv *arguments);
int pr_command_mode(const PrCommand *command, GStrv *arguments);
int pr_command_apply(const PrCommand *command, GStrv *arguments);
int pr_command_sync(const PrCommand *command, GStrv *arguments);
int pr_command_log(const PrCommand *command, GStrv *arguments);
int pr_command_explain(const PrCommand *command, GStrv *arguments);
int pr_command_try(const PrCommand *command, GStrv *arguments);
int pr_command_suggest(const PrCommand *command, GStrv *arguments);
int pr_command_forecast(const PrCommand *command, GStrv *arguments);
int pr_command_route(const PrCommand *command, GStrv *arguments);
int pr_command_run(const PrCommand *command, GStrv *arguments);
int pr_command_shell(const PrCommand *command, GStrv *arguments);
int pr_command_homes(const PrCommand *command, GStrv *arguments);
int pr_command_keygen(const PrCommand *command, GStrv *arguments);
int pr_command_sign(const PrCommand *command, GStrv *arguments);
int pr_command_lock(const PrCommand *command, GStrv *arguments);
int pr_command_unlock(const PrCommand *command, GStrv *arguments);
int pr_command_trust(const PrCommand *command, GStrv *arguments);
int pr_command_off(const PrCommand *command, GStrv *arguments);
int pr_command_on(const PrCommand *command, GStrv *arguments);
