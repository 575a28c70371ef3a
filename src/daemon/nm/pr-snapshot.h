/* SPDX-License-Identifier: GPL-2.0-or-later */
/* All that we need of NetworkManager, read in one go. NMClient would serve a cache that empties
 * while NetworkManager restarts, and “no policy” must never be a guess. */
#pragma once

#include "base/pr-routing.h"
#include "pr-restorer.h"
#include "profile/pr-security-settings.h"
#include "profile/pr-shadowed.h"

typedef struct {
    char *path;
    char *uuid;
    char *name;
    char *file;
    char *trouble;                /* see PrStoredProfile */
    PrVpn *vpn;                   /* for a VPN or WireGuard profile */
    PrSecuritySettings *security; /* for any but a policy */
    GHashTable *data;             /* for a policy: the vpn.data that counts, or NULL if none does */
    gboolean is_policy;
    gboolean system_wide;
    gboolean unsaved;
    gint64 route_metric;
} PrProfile;

typedef struct {
    char *path;
    PrProfile *profile; /* NULL once it has been deleted */
    NMActiveConnectionState state;
    char *interface;   /* WireGuard's; otherwise NULL */
    GArray *addresses; /* PrPrefix of single addresses, as are the next */
    GArray *dns;
    GArray *routes;               /* PrRoute; left empty for those with a known tunnel */
    PrSecuritySettings *security; /* that it runs under; NULL if they are not known */
    gboolean external;            /* NetworkManager only watches it */
} PrActiveConnection;

typedef struct {
    GHashTable *profiles; /* PrProfile, by path */
    GPtrArray *actives;
    GPtrArray *vpns;     /* PrVpn */
    GPtrArray *shadowed; /* PrShadowedPolicy */
} PrSnapshot;

typedef struct {
    GDBusConnection *bus;
    GHashTable *unchanged; /* PrProfile by path, that need not be read again */
    GHashTable *tunnelled; /* paths of active connections whose routes the kernel will tell */
    PrRestorer *restorer;
    PrShadowed *shadowed;
} PrSnapshotRequest;

/* Blocks, so it belongs on a thread. */
PrSnapshot *pr_snapshot_take(const PrSnapshotRequest *request, GError **error);
void pr_snapshot_free(PrSnapshot *snapshot);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrSnapshot, pr_snapshot_free)

const PrProfile *pr_snapshot_profile(const PrSnapshot *snapshot, const char *uuid);

/* One that is up or on its way up. */
const PrActiveConnection *pr_snapshot_active(const PrSnapshot *snapshot, const char *uuid);

GHashTable *pr_profiles_new(void);
void pr_profiles_add(GHashTable *profiles, PrProfile *profile);
