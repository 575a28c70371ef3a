/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A gateway's facts in, the same kind of tables out. */
#pragma once

#include "policy/pr-policy.h"
#include "pr-rows.h"

#define PR_MAX_ASSIGNMENTS (PR_MAX_POLICIES / 2)

/* An earlier version that is still accepted. */
typedef struct {
    PrPolicy *policy;
    guint32 until; /* in seconds since boot */
} PrFormer;

/* Which peers a policy is for. */
typedef struct {
    const GArray *peers; /* PrPrefix */
    const char *uuid;
    const PrPolicy *current;
    const GArray *formers; /* PrFormer, newest first */
    GPtrArray *hosts;      /* the names in all of its versions */
    const GArray *dns;     /* PrPrefix: the servers that answer for them */
} PrAssignment;

typedef struct {
    const GArray *assignments;
    const GPtrArray *exempt; /* PrGrant, for every packet */
    const GArray *dns;       /* PrPrefix: for the policies that list none */
    gboolean observe;
    guint64 secret;
} PrGatewayFacts;

/* The servers that a policy's peers may ask, or NULL if they are to ask none. */
const GArray *pr_gateway_dns_servers(const PrPolicy *policy, const GArray *fallback);

/* The epoch is left 0. */
GArray *pr_compile_gateway(const PrGatewayFacts *facts);
