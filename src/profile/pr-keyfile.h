/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a policy's keyfile as NetworkManager would, and names what would make it ignore the file
 * without a word. */
#pragma once

#include <NetworkManager.h>

#define PR_MAX_KEYFILE_MIB 16

/* NULL if no policy can be made out. A file that NetworkManager would not load, but whose meaning
 * is clear, is returned with a PrProblem added. */
NMConnection *pr_keyfile_read(const char *path, GPtrArray *problems, GError **error);

/* The same, of what the file would be with this text. */
NMConnection *pr_keyfile_parse(const char *path, GString *text, GPtrArray *problems,
                               GError **error);

/* Any other profile. */
NMConnection *pr_keyfile_read_other(const char *path, GError **error);

/* netplan turns “app.ssh.exe” into “exe” in a group [vpn.app.ssh], which NetworkManager skips and
 * pr_keyfile_read() does not. If the file of the policy `shown` has such groups, this sets `data`
 * to all of its keys. It fails if a file of netplan's cannot be read, or is of a later save. */
gboolean pr_keyfile_recover(const char *path, NMConnection *shown, GHashTable **data,
                            GError **error);

/* FALSE if that would have nothing to do. */
gboolean pr_keyfile_may_be_split(const char *path);

/* Whether NetworkManager would trust the file's kind, owner and mode. */
gboolean pr_keyfile_is_protected(const char *path);
