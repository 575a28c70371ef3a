/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `suggest` says of the records that it did not use. */
#pragma once

#include "base/pr-json.h"
#include "pr-survey.h"

/* Sets “skipped”, “left_out”, “other_policies” and “conclusive”. The records are `foreign` unless
 * they are this machine's log of this very policy, where to have none is good news. */
void pr_left_out_add(JsonObject *advice, const PrSurvey *survey, gboolean foreign);

void pr_left_out_print(JsonObject *advice);
