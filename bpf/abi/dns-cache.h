/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the kernel learns from DNS answers, as user space sees it too. Times are in seconds since
 * boot.
 */
#pragma once

#include "shared.h"

#define PR_MAX_LEARNED 65536
#define PR_LONGEST_TTL 86400

struct pr_learned_key {
    __u64 token; /* of a host name or wildcard, in one policy */
    struct pr_addr addr;
};

/* It counts for as long as it is in the map. User space takes it out. */
struct pr_learned {
    __u32 expires;
    __u32 used; /* by traffic that has no socket here */
};

/* The last question that had an address for its answer, granted or not. */
struct pr_named {
    struct pr_addr server;
    __u32 ifindex;
    __u32 expires;
    char name[256];
};

static inline __attribute__((always_inline, unused)) __u64
pr_mix(__u64 hash, __u64 key, __u64 value)
{
    hash = (hash ^ value) * (key | 1);
    return (hash ^ hash >> 29) + key;
}

/* A gateway's servers have the link 0. */
static inline __attribute__((always_inline, unused)) __u64
pr_server_hash(__u64 key, __u32 ifindex, const struct pr_addr *server)
{
    return pr_mix(pr_mix(pr_mix(~key, key, ifindex), key, server->hi), key, server->lo);
}
