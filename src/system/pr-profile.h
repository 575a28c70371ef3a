/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Policies as NetworkManager profiles. */
#pragma once

#include "policy/pr-policy.h"

#include <NetworkManager.h>

gboolean pr_profile_is_policy(NMConnection *profile);

/* Not limited to some users, who could then edit it without an administrator. */
gboolean pr_profile_is_system_wide(NMConnection *profile);

/* A copy of vpn.data. */
GHashTable *pr_profile_get_data(NMConnection *profile);
void pr_profile_set_data(NMConnection *profile, GHashTable *data);

/* An empty, system-wide policy profile that configures no network. */
NMConnection *pr_profile_new_policy(const char *name);
