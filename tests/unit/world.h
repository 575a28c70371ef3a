/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Random machines and policies as plain data. Addresses crowd into a few nested prefixes, so that
 * grants, routes and attempts overlap. */
#pragma once

#include "policy/compile/pr-evaluate.h"
#include "policy/compile/pr-facts.h"

#define MOST 4 /* items in any list */
#define N_POLICIES 3
#define N_VPNS 2
#define N_IDS 3 /* files, users, units and cgroups are each numbered from 0, and listed as bits */

enum {
    UPLINK = 1,
    FIRST_TUNNEL, /* VPN i has this link + i */
    STRANGE_LINK = FIRST_TUNNEL + N_VPNS
};

typedef struct {
    gboolean vpn;
    PrPrefix prefix;
    PrProto proto;
    guint n_ports;
    PrInterval ports[MOST];
    guint n_exceptions;
    PrPrefix exceptions[MOST];
} Grant;

typedef struct {
    guint count;
    Grant items[MOST];
} Grants;

typedef struct {
    guint count;
    PrPrefix items[MOST];
} Prefixes;

typedef struct {
    guint files, users, units, cgroups;
    PrChildren children;
    gboolean faulty;
    Grants allow, accept;
} App;

typedef struct {
    guint vpns;
    gboolean observe, no_dns;
    Prefixes protect, enforce;
    Grants everyone, kernel, forwarded;
    App apps[MOST];
} Policy;

typedef struct {
    gboolean deviceless;
    Prefixes routes; /* of a VPN without a device */
    PrPrefix dns;
} Vpn;

typedef struct {
    Policy policies[N_POLICIES];
    Vpn vpns[N_VPNS];
    GArray *routes, *rules;
    PrPrefix server, uplink_resolver;
    gboolean local_resolver; /* which is file 0 */
} World;

/* Ids of N_IDS are ones that no policy names. */
typedef struct {
    guint kind; /* PR_KIND_KERNEL, PR_KIND_FORWARDED, or PR_KIND_NONE for a process */
    gboolean chained, chain_tainted;
    guint file, parent_file, user, unit, cgroup;
    gboolean tainted, file_changed;
    PrFlow flow;
    guint32 link; /* 0 at connect() */
} Attempt;

PrPrefix random_prefix(void);
PrAddr random_address(void);
void random_routing(GArray *routes, GArray *rules);
Attempt random_attempt(const World *world);

World *world_new(void);
void world_free(World *world);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(World, world_free)

/* Writes the policies as text, parses them, and compiles. User 0 is root. */
GArray *world_compile(const World *world);
PrDecision decide_with_rows(const GArray *rows, const Attempt *attempt);
