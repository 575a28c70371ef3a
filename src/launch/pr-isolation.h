/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the launcher's parts know of the isolated app that it starts. */
#pragma once

#include <glib.h>
#include <pwd.h>

/* Has a folder for each running app's id, with `tmp` and `run`. All instances of an app have the
 * same, which is how a second finds the first. */
#define PR_SCRATCH_DIR "/run/procroute-apps"

/* In `run`, where the session has them. */
#define PR_TICKETS_NAME "krb5cc"
#define PR_HANDLERS_NAME "handlers"

typedef struct {
    const struct passwd *user;
    const char *label; /* the caller's, for SELinux */
    guint32 id;
    gboolean attended;
    GStrv shares;
    GStrv devices;
    char *window_id;
    char *wayland; /* "" for X11 */
    guint32 inode;
    guint32 device;
    GStrv environment; /* the caller's harmless variables */
} PrIsolation;

/* Moves this process there, and makes it if need be. */
gboolean pr_enter_cgroup(const char *cgroup);

gboolean pr_isolation_has_device(const PrIsolation *isolation, const char *kind);

/* For a helper that is to be no more than one of the user's own programs. */
gboolean pr_isolation_become_user(const PrIsolation *isolation);

/* A path for such a helper's file, in the user's runtime directory if there is one. */
char *pr_isolation_users_file(const PrIsolation *isolation, const char *name);
