/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds a user's own display. Whoever serves a program's display can type into it, so for a start
 * without a password neither the caller's variables nor a file's name is believed. */
#pragma once

#include <glib.h>

typedef enum {
    PR_DISPLAY_WAYLAND,
    PR_DISPLAY_X11,      /* or none at all: the user has no Wayland socket */
    PR_DISPLAY_DOUBTFUL, /* there are several, or the login session is of another kind */
} PrDisplayKind;

typedef struct {
    PrDisplayKind kind;
    char *path;    /* under which the one Wayland socket was made, */
    guint32 inode; /* and the file that it had there */
    guint32 device;
} PrDisplay;

/* It can block. */
PrDisplay pr_display_find(guint32 uid);
