/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Changes single lines of a keyfile, and leaves its comments, order and line ends as they are. */
#pragma once

#include "policy/pr-spelling.h"

/* Replaces the key, in any spelling, or adds it to the group. `value` needs no escapes. */
void pr_keyfile_edit_set(GString *text, const char *group, const char *key, const char *value);

/* Returns the text with the keys of `after` in [vpn], where it had those of `before`. */
GString *pr_keyfile_edit_update(GString *text, GHashTable *before, GHashTable *after,
                                PrSpelling spelling);

/* Removes the lines of [vpn] whose key is there with dots too. */
void pr_keyfile_edit_drop_superseded(GString *text);

/* Replaces the file in one step, with the same owner and mode. */
gboolean pr_keyfile_edit_save(const char *path, const GString *text, GError **error);
