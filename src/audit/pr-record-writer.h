/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sends records to the journal and the log. Each first gets its user's name. One about a user's own
 * program also gets that file's `sha256`, which is what an administrator needs to grant it. */
#pragma once

#include "pr-log-spool.h"
#include "pr-record.h"

typedef struct PrRecordWriter PrRecordWriter;

/* `spool` must outlive it. */
PrRecordWriter *pr_record_writer_new(PrLogSpool *spool);
void pr_record_writer_free(PrRecordWriter *writer);

/* A record waits at most PR_LOG_HOLD_MS for its digest, and delays no other program's. */
void pr_record_writer_add(PrRecordWriter *writer, const PrRecord *record);
