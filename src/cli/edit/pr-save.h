/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Saves policies through NetworkManager, and reads back what it has stored. */
#pragma once

#include "base/pr-json.h"
#include "profile/pr-profile.h"

/* Stores `meant` in place of `old`, which may be NULL, and with `sign` has the daemon sign it.
 * After a failure it puts `old` back. */
gboolean pr_save_replace(NMClient *client, NMConnection *old, NMConnection *meant, gboolean sign,
                         GError **error);

/* Waits for the daemon. Returns its status, if `meant` is what it enforces. */
JsonObject *pr_save_confirm(NMConnection *meant, GError **error);

/* Stores new keys for a profile from pr_profiles_find(). */
gboolean pr_save_write(NMClient *client, NMConnection *profile, GHashTable *data, GError **error);

/* Also has them signed if the machine is locked, then waits until the kernel enforces them. */
gboolean pr_save_edit(NMClient *client, NMConnection *profile, GHashTable *data, GError **error);
