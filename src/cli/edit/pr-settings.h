/* SPDX-License-Identifier: GPL-2.0-or-later */
/* NetworkManager's profiles by UUID, asked for afresh: NMClient's copies lag behind a save. */
#pragma once

#include <NetworkManager.h>

NMConnection *pr_settings_get(const char *uuid, GError **error);

/* Saves it to disk, in place of any profile that has its UUID. */
gboolean pr_settings_put(NMConnection *profile, GError **error);
gboolean pr_settings_delete(const char *uuid, GError **error);

/* Has NetworkManager read a file in one of its own directories. It ignores any other. */
void pr_settings_load(const char *file);
