/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One audit record, in the two forms in which it leaves the daemon. */
#pragma once

#include "kernel/pr-events.h"

typedef struct {
    PrEvent event;
    const char *exe; /* these may be NULL */
    const char *app;
    const char *policy;
    const char *reason; /* to say instead of the event's */
} PrRecord;

/* One line, with its newline. */
char *pr_record_to_json(const PrRecord *record);

/* Strings of the form NAME=VALUE. */
GPtrArray *pr_record_to_journal_fields(const PrRecord *record);

/* As records spell it: UTC, to the microsecond, so that the order of text is the order of time. */
char *pr_record_format_time(gint64 microseconds);
