/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the machine says now: the daemon, NetworkManager and the installed applications. Nothing
 * here waits. The signals “status”, “denials”, “vpns” and “launchers” tell of news. */
#pragma once

#include "policy/pr-policy.h"

#include <NetworkManager.h>
#include <json-glib/json-glib.h>

typedef enum {
    PR_DAEMON_ASKED,
    PR_DAEMON_ABSENT,
    PR_DAEMON_PRESENT
} PrDaemonState;

G_DECLARE_FINAL_TYPE(PrLive, pr_live, PR, LIVE, GObject)

PrLive *pr_live_new(const char *uuid);

PrDaemonState pr_live_daemon(PrLive *live);

/* A string of this policy's status; NULL if the daemon does not know the policy. */
const char *pr_live_text(PrLive *live, const char *member);

/* Whose signature the machine demands: “none”, “local” or “fleet”; NULL if it does not say. */
const char *pr_live_lock(PrLive *live);

/* `until`, which may be NULL, gets the end as a policy writes one, or NULL if there is none. */
gboolean pr_live_is_paused(PrLive *live, const char **until);

/* Pauses every policy, or with 0 resumes. Only while the daemon is present. If that fails, the
 * signal “refused” has the message. */
void pr_live_pause(PrLive *live, guint32 seconds);

/* Appends a list of this policy's status, or with “warnings” the daemon's own. */
void pr_live_add_list(PrLive *live, const char *member, GPtrArray *strings);

/* The paths that the daemon has found for one of its apps. */
GPtrArray *pr_live_list_helpers(PrLive *live, const char *app);

/* PrPrefix: what the daemon has learned, and what NetworkManager knows of the VPNs that `policy`
 * names, for it may not be saved yet. */
GArray *pr_live_routes(PrLive *live, const PrPolicy *policy);

/* Whether the saved policy guards it at the moment. */
gboolean pr_live_is_internal(PrLive *live, const PrPrefix *prefix);

/* PrVpn, by name; NULL until NetworkManager has answered. */
GPtrArray *pr_live_list_vpns(PrLive *live);

/* These two are FALSE until NetworkManager has answered. The first is of other profiles. */
gboolean pr_live_has_profile(PrLive *live, const char *name);
gboolean pr_live_storage_splits_keys(PrLive *live);

const GPtrArray *pr_live_denials(PrLive *live);

/* PrLauncher; NULL until they are read. */
const GPtrArray *pr_live_launchers(PrLive *live);
