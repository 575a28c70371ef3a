/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The addresses that the kernel has learned from DNS answers, as user space sees them too. Every
 * `expires` is in seconds since boot. */
#pragma once

#include "shared.h"

#define PR_MAX_LEARNED 65536

/* Resolvers cache no record for longer than a week (RFC 8767). */
#define PR_LONGEST_TTL (7 * 86400)

/* Programs use an address past its TTL: Firefox for ten minutes. */
#define PR_DNS_GRACE_SECONDS 900

/* Where no socket shows that a connection is open, it is taken to end after this much silence. */
#define PR_DNS_IDLE_SECONDS 3600

struct pr_learned_key {
    __u64 token; /* of a host name or wildcard, in one policy */
    struct pr_addr addr;
};

/* Once expired, an address serves only the connections that are open. User space deletes it when
 * there are none. An upgrade keeps the map, and so those connections, only while this keeps its
 * size. */
struct pr_learned {
    __u32 expires;
    __u32 used : 1;     /* whether it has let a flow through */
    __u32 written : 31; /* orders the addresses by age: see PR_LEARNED_TIME() */
};

/* From milliseconds since boot. It wraps after two years, which only changes what is evicted. */
#define PR_LEARNED_TIME(ms) ((ms) / 32 & 0x7fffffff)

/* The last answer that had this address, whether or not its name is granted. */
struct pr_dns_answer {
    struct pr_addr server;
    __u32 ifindex;
    __u32 expires;
    __u64 asked;         /* the hash of `name` */
    __u64 owner;         /* that of the record's own name, which differs after a CNAME */
    __u64 cname_expires; /* of the question's own CNAME, or 0 */
    char name[256];
};

#define PR_MAX_MATCHES 256

/* A granted host name or wildcard that gets an answer's addresses. */
struct pr_dns_match {
    __u64 written; /* milliseconds since boot */
    __u64 pattern; /* its hash */
    __u64 token;
    __u64 expires; /* when the CNAME ends that it matches through, if any */
};

/* How a flow uses a learned address. */
enum {
    PR_USE_ONGOING = 1 << 0,   /* its socket has been let through to this peer before */
    PR_USE_GRANTED = 1 << 1,   /* the address's name grants it, so the use is recorded */
    PR_USE_NO_SOCKET = 1 << 2, /* with the last: it is forwarded, or the kernel's own */
};

/* Returns whether the address is still good for this use. */
static inline __attribute__((always_inline, unused)) int
pr_learned_use(struct pr_learned *entry, __u32 now, __u32 use)
{
    if (entry->expires <= now)
        return (use & PR_USE_ONGOING) != 0;
    if ((use & PR_USE_GRANTED) && !entry->used)
        entry->used = 1;
    if ((use & PR_USE_NO_SOCKET) && entry->expires < now + PR_DNS_IDLE_SECONDS)
        entry->expires = now + PR_DNS_IDLE_SECONDS;
    return 1;
}

/* The value of `ongoing` for a flow of the socket with this stamp, which may be NULL. */
static inline __attribute__((always_inline, unused)) int
pr_is_ongoing(const struct pr_stamp *stamp, const struct pr_flow *flow)
{
    if (!stamp)
        return 0;
    if (flow->proto == 6)
        return stamp->passed != 0;
    return !((stamp->last.peer.hi ^ flow->peer.hi) | (stamp->last.peer.lo ^ flow->peer.lo) |
             (stamp->last.port ^ flow->port));
}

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
