/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Our own copy of the keys that netplan has split off a policy. A client that read the profile
 * while it lacked them loses them with its save, even after they were restored. This tells such a
 * save from one that removes them on purpose. In doubt they stay removed. */
#pragma once

#include <NetworkManager.h>

typedef struct PrSplitKeys PrSplitKeys;

/* `split` is the profile as NetworkManager shows it, and `whole` the data in its file. */
PrSplitKeys *pr_split_keys_new(NMConnection *split, GHashTable *whole);
void pr_split_keys_free(PrSplitKeys *keys);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrSplitKeys, pr_split_keys_free)

/* Marks a profile as restored. Every edit of that version inherits the mark. */
void pr_split_keys_mark(NMConnection *restored);

typedef enum {
    PR_SPLIT_KEYS_KEPT,     /* the save has them, or its author saw them */
    PR_SPLIT_KEYS_PUT_BACK, /* into `data` */
    PR_SPLIT_KEYS_IN_DOUBT, /* it lacks them, and may have been meant to */
} PrSplitKeysFate;

/* Judges a later save. `data` is all that it holds, with dots. */
PrSplitKeysFate pr_split_keys_put_back(const PrSplitKeys *keys, NMConnection *saved,
                                       GHashTable *data);
