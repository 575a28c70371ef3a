/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The running gateway: reads its policies, compiles, swaps, and stays on its link. */
#pragma once

#include "audit/pr-audit.h"
#include "base/pr-alarm.h"
#include "base/pr-store-writer.h"
#include "policy/compile/pr-deadlines.h"
#include "pr-source.h"

typedef struct {
    /* From the command line. */
    const char *interface;
    char *directory;    /* of its runtime state */
    GPtrArray *sources; /* PrSource */
    GPtrArray *exempt;  /* PrGrant */
    GArray *dns;        /* PrPrefix; with none given, this machine's own */
    guint32 grace;
    gboolean observe;

    PrEnforcer *enforcer;
    PrEvents *events;
    PrDnsCache *dns_cache;
    PrAudit *audit;
    gboolean started;
    gboolean dns_is_own;
    PrDeadlines *deadlines;
    PrAlarm *alarm;         /* for the end of a grant */
    PrStore store;          /* until a reboot */
    PrStoreWriter *durable; /* the grants that have ended */
    GError *unsaved;        /* why `store` is out of date */
    PrAuthorities *authorities;
    guint32 ifindex; /* of the link that it is attached to, or 0 */
    guint64 epoch;
    GError *displaced; /* why packets may get past our filters */
    GError *failure;   /* of the last swap or attachment */
} PrGateway;

/* If a policy cannot be read, this fails with the link guarded all the same. */
gboolean pr_gateway_start(PrGateway *gateway, GError **error);

/* When it returns, no packet is being judged by the old tables. */
gboolean pr_gateway_reload(PrGateway *gateway, gboolean with_grace, GError **error);

/* Brings the log up to date. */
void pr_gateway_flush(PrGateway *gateway);
