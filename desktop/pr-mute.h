/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which notices of blocked programs this user does not want. */
#pragma once

#include <glib.h>

/* All of them, until they are switched on again. */
gboolean pr_mute_is_total(void);
gboolean pr_mute_set_total(gboolean total, GError **error);

/* Those of one program, for a day. */
gboolean pr_mute_set(const char *program, gboolean muted, GError **error);

/* The programs that are muted now, each to its end: a gint64, in seconds after 1970. */
GHashTable *pr_mute_list(void);

gboolean pr_mute_covers(const char *program);
