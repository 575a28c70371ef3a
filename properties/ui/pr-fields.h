/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Rows that each edit one key, and show what is wrong with it. `app` is NULL for a key of the
 * policy's own. */
#pragma once

#include "pr-list.h"

PrItem *pr_field_new_entry(PrDraft *draft, const char *app, const char *key, const char *title,
                           const char *subtitle);

/* For a key that is “yes” or “no”. `usual` is what it means when it is not set. */
PrItem *pr_field_new_switch(PrDraft *draft, const char *app, const char *key, gboolean usual,
                            const char *title, const char *subtitle);

/* For one item of a list. */
PrItem *pr_field_new_item_switch(PrDraft *draft, const char *app, const char *key, const char *word,
                                 const char *title);

typedef struct {
    const char *word; /* in normal form */
    const char *label;
    const char *meaning; /* shown while it is chosen; may be NULL */
} PrChoice;

/* A key of a few fixed words. The first choice is the default, whose word is "". The last has no
 * label, and ends the array. */
PrItem *pr_field_new_choice(PrDraft *draft, const char *app, const char *key, const char *title,
                            const PrChoice *choices);
