/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One grant: DEST [tcp|udp|icmp|any] [PORT|LOW-HIGH]… */
#pragma once

#include "pr-prefix.h"

typedef enum {
    PR_PROTO_ANY,
    PR_PROTO_TCP,
    PR_PROTO_UDP,
    PR_PROTO_ICMP
} PrProto;

typedef struct {
    guint32 first;
    guint32 last;
} PrInterval;

typedef struct {
    gboolean whole_vpn; /* instead of a prefix: all that is internal to the policy */
    PrPrefix prefix;
    PrProto proto;
    GArray *ports; /* PrInterval, sorted and apart; empty means all */
} PrGrant;

PrGrant *pr_grant_new(const PrPrefix *prefix, PrProto proto);
PrGrant *pr_grant_parse(const char *text, GError **error);
char *pr_grant_to_string(const PrGrant *grant);
void pr_grant_free(PrGrant *grant);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrGrant, pr_grant_free)

/* Appends what the grant opens, as intervals of PR_SERVICE numbers. */
void pr_grant_add_services(const PrGrant *grant, GArray *intervals);

GPtrArray *pr_grants_new(void);

/* Grants ports 53 and 853 of each server, a PrPrefix. */
void pr_grants_add_dns(GPtrArray *grants, const GArray *servers);

GArray *pr_intervals_new(void);
void pr_intervals_add(GArray *intervals, guint32 first, guint32 last);

/* Sorts, and joins those that touch. */
void pr_intervals_merge(GArray *intervals);
