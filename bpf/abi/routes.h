/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Routing by app. A route is `route=vpn` or `route=direct` of one policy. A socket carries its
 * route's mark, and a routing rule leads from that mark to a table with the same number. The marks
 * only steer packets: the packet gate sees that each takes the link that its route allows. */
#pragma once

#include "shared.h"

/* A route's number is these bits, below a number from 1 up that its policy keeps. */
enum {
    PR_ROUTE_VPN = 1 << 0,    /* or else it is direct */
    PR_ROUTE_SYSTEM = 1 << 1, /* the route of all other programs, as system accounts have it */
};
#define PR_ROUTE_NUMBER(policy_number, bits) ((policy_number) << 2 | (bits))
#define PR_ROUTE_MASK 0x3ff

/* Beside a direct route's number: the socket has its mark, but no longer a right to it. */
#define PR_ROUTE_LOST 0x400

/* These stay clear of the bits that Tailscale and Kubernetes test. */
#define PR_ROUTE_MARK(number) (0x70000000U | (number))

/* The number in a mark or in a routing table's number, or 0 if that is not ours. */
#define PR_MARKED_ROUTE(mark)                                                                      \
    (((mark) & ~PR_ROUTE_MASK) == PR_ROUTE_MARK(0) ? (mark)&PR_ROUTE_MASK : 0)

/* A stamp's `route` is its app's token << 32, then this of the rows that it was found in, and then
 * its number. One word, so that it is never read half written. */
#define PR_ROUTE_EPOCH(epoch) ((__u32)(epoch) << 11 | 0x400)

#define PR_IS_ROUTE_REASON(reason)                                                                 \
    ((reason) == PR_REASON_VPN_DOWN || (reason) == PR_REASON_OFF_ROUTE)

/* What an address is to a route. */
enum {
    PR_PEER_INTERNET = 1 << 0,
    PR_PEER_DNS = 1 << 1,      /* one of the route's DNS servers */
    PR_PEER_REDIRECT = 1 << 2, /* DNS queries to it go to the first of those instead */
    PR_PEER_OUTSIDE = 1 << 3,  /* route=vpn does not lead there through the tunnel */
    PR_PEER_OPEN = 1 << 4,     /* and lets programs reach it all the same */
};

/* A route key stands for something that has route=vpn: a file, script, package, cgroup, work shell
 * or bridge; or any program of one name. */
static inline __attribute__((always_inline, unused)) __u64
pr_route_key_of(const struct pr_file_id *file)
{
    return pr_helper_key(file) ^ file->volume * PR_HASH_FACTOR;
}

/* A process can match several items of apps with route=vpn, and which app's `user` or `unit` it
 * meets shows only when it makes a socket. So its `routed_by` lists two items, each by a short
 * route key, with the one that goes first in the low half. PR_MORE_ITEMS says that it had more. */
#define PR_ITEM_MASK 0x7fffffffULL
#define PR_FIRST_ITEM(routed_by) ((routed_by)&PR_ITEM_MASK)
#define PR_SECOND_ITEM(routed_by) ((routed_by) >> 32 & PR_ITEM_MASK)
#define PR_MORE_ITEMS (1ULL << 63)

/* Takes the next byte of a path, starting from 0. What comes out is the key of its last name. */
static inline __attribute__((always_inline, unused)) __u64
pr_route_key_step(__u64 key, unsigned char byte)
{
    return byte == '/' ? 0 : (key + byte + 1) * PR_HASH_FACTOR ^ key >> 32;
}
