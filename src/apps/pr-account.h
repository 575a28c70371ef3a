/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells an account from an earlier one with the same name and number. Either of two marks will do,
 * so that neither a move to another disk nor the loss of one file costs the user anything. */
#pragma once

#include <glib.h>

/* A secret in the calling user's home, which is made if need be; or NULL. */
char *pr_account_read_key(void);

/* When and as what a home directory was made; NULL if its file system does not say. It can block.
 */
char *pr_account_birth(const char *home);
