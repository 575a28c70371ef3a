/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Signing keys in the user's keyring. */
#pragma once

#include "profile/pr-key.h"

/* Never replaces a key. */
gboolean pr_keyring_store(const char *name, PrKeyPair *pair, GError **error);

/* With NULL, the only key there is. */
PrKeyPair *pr_keyring_load(const char *name, GError **error);
