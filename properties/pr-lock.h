/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What signatures mean for the tab: whether it edits, and what it says about saving. */
#pragma once

#include "pr-live.h"

/* Why the policy cannot be edited, as a sentence, or NULL. */
const char *pr_lock_read_only_reason(PrLive *live, GHashTable *data);

/* What to know before saving on a locked machine, as a sentence, or NULL. */
const char *pr_lock_notice(PrLive *live);

/* Whether a saved policy counts only once the daemon has signed it. */
gboolean pr_lock_is_local(PrLive *live);
