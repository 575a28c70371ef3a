/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Converts the YAML policy of the ProcRoute prototype. What has no counterpart is noted, and never
 * widens a grant. */
#pragma once

#include <glib.h>

/* Returns vpn.data, and adds sentences to `notes`. */
GHashTable *pr_import_yaml(GBytes *bytes, GPtrArray *notes, GError **error);
