/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Gives events their names and writes them to the journal and the log file. */
#pragma once

#include "dns/pr-dns-cache.h"
#include "policy/pr-policy.h"
#include "pr-log-spool.h"
#include "pr-record.h"

typedef struct PrAudit PrAudit;

/* Either may be NULL. */
typedef struct {
    /* Sees each record before it is written. Returns a better reason for it, or NULL. */
    const char *(*review)(const PrEvent *event, const char *exe, gpointer data);
    /* Runs, at most ten times a second, after the log has grown. */
    void (*logged)(gpointer data);
    gpointer data;
} PrAuditCallbacks;

/* `dns_cache` must outlive it. */
PrAudit *pr_audit_new(const char *directory, const PrDnsCache *dns_cache,
                      const PrAuditCallbacks *callbacks);
void pr_audit_free(PrAudit *audit);

/* Names outlive their policy, for events still on their way. Call this before learning all the
 * current ones again, to bound them. */
void pr_audit_age_names(PrAudit *audit);
void pr_audit_learn_names(PrAudit *audit, const PrPolicy *policy, const char *uuid,
                          const char *name);

/* A PrEventFunc. */
void pr_audit_event(const PrEvent *event, const PrProgram *program, gpointer audit);

/* Writes the counts that it is holding back. */
void pr_audit_flush(PrAudit *audit);

PrLogSpool *pr_audit_spool(const PrAudit *audit);
