/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Stays with the program that the launcher started: passes on the caller's signals, and reports the
 * program's end. */
#pragma once

#include <glib.h>
#include <unistd.h>

/* The socket to the caller. */
#define PR_CHANNEL STDOUT_FILENO

typedef struct {
    pid_t pid;
    gboolean attended;
    int failure; /* a pipe with the reason, if the program could not be started */
    int session; /* from pr_session_join(), or -1 */
    gboolean asked_to_end;
} PrChild;

/* Returns when the program has ended; for an isolated app, when all that it started has too. */
void pr_child_follow(PrChild *child);

/* Sends the caller a wait status, and why the start failed or "". */
void pr_child_report(int status, const char *reason);
