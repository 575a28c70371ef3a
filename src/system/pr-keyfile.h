/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a policy's keyfile as NetworkManager would, and names what would make it ignore the file
 * without a word. */
#pragma once

#include <NetworkManager.h>

#define PR_MAX_KEYFILE_MIB 16

/* NULL if no policy can be made out. A file that NetworkManager would not load, but whose meaning
 * is clear, is returned with a PrProblem added. */
NMConnection *pr_keyfile_read(const char *path, GPtrArray *problems, GError **error);

/* Whether NetworkManager would trust the file's owner and mode. */
gboolean pr_keyfile_is_protected(const char *path);
