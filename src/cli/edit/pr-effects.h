/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a new grant does that its author may not expect. */
#pragma once

#include "pr-document.h"

/* Adds sentences to `notes`. `grants` have just been saved under `key`. */
void pr_effects_list(const PrDocument *document, JsonObject *status, const char *key,
                     const GPtrArray *grants, JsonArray *notes);

/* The same for the app that has got it. `knows_users` if the command has named those. */
void pr_effects_of_app(const PrDocument *document, const char *name, gboolean knows_users,
                       JsonArray *notes);
