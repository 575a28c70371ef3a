/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a new grant does that its author may not expect. */
#pragma once

#include "pr-document.h"

/* Adds sentences to `notes`. `grants` have just been saved under `key`. */
void pr_effects_list(const PrDocument *document, JsonObject *status, const char *key,
                     const GPtrArray *grants, JsonArray *notes);
