/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Rows that each edit one key, and show what is wrong with it. `app` is NULL for a key of the
 * policy's own. */
#pragma once

#include "pr-list.h"

PrItem *pr_field_new_entry(PrDraft *draft, const char *app, const char *key, const char *title,
                           const char *subtitle);
PrItem *pr_field_new_switch(PrDraft *draft, const char *app, const char *key, const char *title,
                            const char *subtitle);

/* The same kind of key as a switch's, as a choice between two named settings. */
PrItem *pr_field_new_choice(PrDraft *draft, const char *key, const char *title, const char *off,
                            const char *on);
