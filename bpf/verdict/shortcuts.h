/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What can be told of most traffic without judging it, and mostly without reading the rows. */
#pragma once

#include "verdict.h"

/* Most destinations are external, and need no look at the caller. One handle sees one set of
 * tables, so a swap cannot tear this. */
__weak __noinline int
is_plainly_external(__u64 hi, __u64 lo)
{
    pr_tables rows = PR_OPEN();
    const struct pr_network_row *network = PR_AS(network, pr_row_in(rows, PR_ROW_NETWORK));
    const struct pr_internal_row *range =
        network && rows ? PR_AS(internal, pr_floor_in(rows, network->internal_prefixes, hi, lo))
                        : NULL;

    return !range || !(range->by_route | range->on_any_link);
}

static __always_inline int
is_plain_link(__u32 ifindex)
{
    return shortcuts.plain_links[(__u8)ifindex] == ifindex;
}

static __always_inline int
has_shortcut(struct pr_addr peer)
{
    __u64 first = peer.lo >> 24;

    /* Linux 6.1 must see the mask, which the compiler would drop. */
    barrier_var(first);
    return !peer.hi && first >> 8 == PR_IPV4_MAPPED >> 32 ? shortcuts.external[first & 0xff] : 0;
}

/* The epoch in which a remembered verdict holds. It is 0, which none has, during a swap and once a
 * grant has ended. */
static __always_inline __u32
lasting_epoch(void)
{
    __u32 epoch = shortcuts.epoch, until = shortcuts.until;

    return until && PR_NOW() >= until ? 0 : epoch;
}
