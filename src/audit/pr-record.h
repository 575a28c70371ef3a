/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One audit record, in the two forms in which it leaves the daemon. */
#pragma once

#include "base/pr-json.h"
#include "loader/pr-events.h"

typedef struct {
    PrEvent event;
    const PrProgram *program;
    const char *app; /* these may be NULL */
    const char *policy;
    const char *reason; /* to say instead of the event's */
    const char *host;   /* the name behind the address */
} PrRecord;

/* The words for a pr_verdict and a pr_reason. */
const char *pr_record_verdict(guint8 verdict);
const char *pr_record_reason(guint8 reason);

JsonObject *pr_record_to_object(const PrRecord *record);

/* One line, with its newline. */
char *pr_record_to_line(JsonObject *object);

/* Strings of the form NAME=VALUE. */
GPtrArray *pr_record_to_journal_fields(JsonObject *object);
