/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads profiles whole. Where netplan has split a policy's dotted keys off, they are still in its
 * file until the next save: this takes them from there, and has the profile stored with colons.
 * For a save that comes too soon for that, it keeps a copy. */
#pragma once

#include <NetworkManager.h>

typedef struct PrRestorer PrRestorer;

typedef struct {
    NMConnection *settings; /* with the split keys */
    char *file;             /* "" if it has none */
    gboolean unsaved;
    char *trouble; /* why the next save will lose keys, or NULL */
} PrStoredProfile;

void pr_stored_profile_free(PrStoredProfile *stored);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrStoredProfile, pr_stored_profile_free)

/* It follows saves on a thread of its own, since the next one will not wait for our main loop. */
PrRestorer *pr_restorer_new(GDBusConnection *bus);
void pr_restorer_free(PrRestorer *restorer);

/* Drops the copies, so the next save counts as it is. Does not block. */
void pr_restorer_forget(PrRestorer *restorer);

/* Blocks until the profile is restored too, so it belongs on a thread. `owner` is NetworkManager's
 * name on the bus. */
PrStoredProfile *pr_restorer_read(PrRestorer *restorer, const char *owner, const char *path,
                                  GError **error);
