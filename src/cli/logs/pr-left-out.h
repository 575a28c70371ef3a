/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a report says of the records that it did not use. */
#pragma once

#include "cli/pr-json-stream.h"
#include "pr-logs.h"

/* Whether a report with nothing in it is good news. The records are `foreign` unless they are this
 * machine's log of this very policy, where it is good news to have none. */
gboolean pr_left_out_is_conclusive(const PrLogs *logs, gboolean foreign);

/* The members “records”, “machines”, “skipped”, “left_out” and “other_policies”. */
void pr_left_out_write(PrJsonStream *stream, const PrLogs *logs);

/* A line for each reason that applies. */
GPtrArray *pr_left_out_describe(const PrLogs *logs);
void pr_left_out_print(const PrLogs *logs);
