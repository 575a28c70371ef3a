/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The security settings of the VPNs' and uplinks' profiles, as root has accepted them. Until
 * signatures are required, a system-wide profile is accepted as it is: changing one takes an
 * administrator. */
#pragma once

#include "base/pr-store-writer.h"
#include "daemon/nm/pr-snapshot.h"

typedef struct PrAcceptedProfiles PrAcceptedProfiles;

/* `saved` runs when its writer is no longer busy. */
PrAcceptedProfiles *pr_accepted_profiles_new(const char *path, void (*saved)(gpointer data),
                                             gpointer data);
void pr_accepted_profiles_free(PrAcceptedProfiles *accepted);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrAcceptedProfiles, pr_accepted_profiles_free)

/* Accepts every profile as it is at the moment when signatures become `required`. `snapshot` may be
 * NULL. */
void pr_accepted_profiles_follow(PrAcceptedProfiles *accepted, const PrSnapshot *snapshot,
                                 gboolean required);

/* Whoever saved `policy` has chosen the private VPNs that it names and `before` did not, so this
 * accepts them. `before` may be NULL. */
void pr_accepted_profiles_take_named(PrAcceptedProfiles *accepted, const PrSnapshot *snapshot,
                                     const PrPolicy *policy, const PrPolicy *before);

/* Whether anything has been stored. If not, no policy has had its private VPNs accepted yet. */
gboolean pr_accepted_profiles_are_stored(const PrAcceptedProfiles *accepted);

/* Whether system-wide profiles have to be accepted too. */
gboolean pr_accepted_profiles_are_locked(const PrAcceptedProfiles *accepted);

/* With `unrelated`, root also says that the VPN's far end is no guarded network. */
void pr_accepted_profiles_put(PrAcceptedProfiles *accepted, const char *uuid,
                              PrSecuritySettings *security, gboolean unrelated);

/* NULL if there are none. */
const PrSecuritySettings *pr_accepted_profiles_get(const PrAcceptedProfiles *accepted,
                                                   const char *uuid);

/* Whether the profile is accepted whatever it says, as only an administrator can change it. */
gboolean pr_accepted_profiles_is_system_wide(const PrAcceptedProfiles *accepted, const char *uuid);

/* Whether root has called the far end in `security` unrelated. `security` may be NULL. */
gboolean pr_accepted_profiles_is_unrelated(const PrAcceptedProfiles *accepted, const char *uuid,
                                           const PrSecuritySettings *security);

/* The accepted VPNs, as PrVpn. */
GPtrArray *pr_accepted_profiles_list_vpns(const PrAcceptedProfiles *accepted);

/* The accepted servers of the saved system-wide VPNs. The strings are the snapshot's. */
GPtrArray *pr_accepted_profiles_list_servers(const PrAcceptedProfiles *accepted,
                                             const PrSnapshot *snapshot);

void pr_accepted_profiles_add_warnings(const PrAcceptedProfiles *accepted, GPtrArray *warnings);
