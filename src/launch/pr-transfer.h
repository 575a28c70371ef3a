/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Carries the files that the user picks in the desktop's file chooser to and from an isolated app.
 * A file in a share has the same path on both sides. Any other is copied, by way of a new folder in
 * the app's home. So no answer of the chooser can name a file of the app's own. */
#pragma once

#include "pr-isolation.h"

typedef enum {
    PR_CHOICE_NONE,
    PR_CHOICE_OPEN,
    PR_CHOICE_SAVE,
    PR_CHOICE_FOLDER,
} PrChoice;

typedef struct PrTransfer PrTransfer;

/* For root. All else needs the user's id as the effective one, and the app's as the real one.
 * `tell` shows the user what went wrong, on any thread. */
PrTransfer *pr_transfer_new(const PrIsolation *isolation,
                            void (*tell)(const char *text, gpointer data), gpointer data);

/* The URI under which the app can use what the user chose, or NULL. */
char *pr_transfer_take(PrTransfer *transfer, const char *uri, PrChoice choice);

/* Calls `done` once the files that were taken since the last call are there, or are not. */
void pr_transfer_await(PrTransfer *transfer, void (*done)(gboolean good, gpointer data),
                       gpointer data);

/* The user's path for one of the app's, or NULL if it is the app's alone. */
char *pr_transfer_users_path(const PrTransfer *transfer, const char *path);

/* Delivers what the app has saved, and removes the copies. */
void pr_transfer_finish(PrTransfer *transfer);
