/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives events their names and writes them to the journal and the log file. */
#pragma once

#include "pr-identities.h"
#include "pr-log-file.h"
#include "pr-record.h"

typedef struct PrAudit PrAudit;

/* `logged` runs, at most ten times a second, after the log has grown. */
PrAudit *pr_audit_new(const PrIdentities *identities, void (*logged)(gpointer data), gpointer data);

/* Learns the names of these policies and their apps. Recent ones stay known. */
void pr_audit_learn_names(PrAudit *audit, const GPtrArray *roster);

/* A PrEventFunc. */
void pr_audit_event(const PrEvent *event, const char *exe, gpointer audit);

/* Writes the counts that it is holding back. */
void pr_audit_flush(PrAudit *audit);

const PrLogFile *pr_audit_file(const PrAudit *audit);

/* How many denials are missing from the file, and the last reason; NULL if none is. */
const char *pr_audit_loss(const PrAudit *audit, guint64 *count);
