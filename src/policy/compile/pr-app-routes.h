/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The routes that the policies' `route` keys call for, each with its routing table. */
#pragma once

#include "bpf/abi/routes.h"
#include "pr-facts.h"

typedef struct {
    guint32 number;
    guint policy;    /* index in PrPolicyList */
    guint32 link;    /* its VPN's tunnel; 0 while there is none that it may use */
    GArray *dns;     /* PrPrefix: where its lookups go; if empty, a direct route's go as usual */
    GArray *outside; /* PrPrefix: what its table leaves to the machine's other tables */
    GArray *open;    /* PrPrefix: what of that route=vpn may reach */
    GArray *table;   /* PrRoute */
} PrAppRoute;

/* Of PrAppRoute, which is empty if no policy has `route`. */
GPtrArray *pr_app_routes_list(const PrFacts *facts);

/* The policy's route for programs with this `route`, or NULL if it has none in force. */
const PrAppRoute *pr_app_routes_find(const GPtrArray *routes, guint policy, PrRouting routing);

/* The policy whose own `route` counts for all other programs, or -1. route=vpn goes first. */
int pr_app_routes_policy_of_others(const PrPolicyList *policies);

/* What the machine calls its own: loopback and each of its addresses. */
GArray *pr_app_routes_own_addresses(const PrNetworkFacts *network);
