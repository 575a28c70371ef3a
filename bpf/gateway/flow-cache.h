/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Remembers which packets were admitted in this second, so that the rest of a flow needs no search.
 * An entry holds all that its verdict went by: the packet, both clocks and the tables' epoch. */
#pragma once

#include "admit.h"

#define CACHED_FLOWS_BITS 9
#define ARRIVAL_WORDS (sizeof(struct pr_arrival) / sizeof(__u64))

struct cached_flow {
    __u64 arrival[ARRIVAL_WORDS];
    __u64 date;
    struct pr_decision decision;
};

/* One packet's filter ends before the next one's starts, so no entry is seen half written. */
PR_MAP(flow_cache, BPF_MAP_TYPE_PERCPU_ARRAY, 1 << CACHED_FLOWS_BITS, 0, __u32, struct cached_flow);

static __always_inline struct cached_flow *
cache_entry(const struct pr_arrival *arrival)
{
    const struct pr_flow *flow = &arrival->flow;
    __u64 hash = (arrival->source.lo * PR_HASH_FACTOR ^ flow->peer.lo) * PR_HASH_FACTOR;

    hash ^= (__u64)flow->port << 16 | flow->local_port;
    return lookup_index(&flow_cache, hash * PR_HASH_FACTOR >> (64 - CACHED_FLOWS_BITS));
}

static __always_inline int
is_cached(const struct cached_flow *entry, const struct pr_arrival *arrival, __u64 date)
{
    __u64 words[ARRIVAL_WORDS], differences = entry->date ^ date;

    __builtin_memcpy(words, arrival, sizeof(words));
#pragma unroll
    for (__u32 i = 0; i < ARRIVAL_WORDS; i++)
        differences |= entry->arrival[i] ^ words[i];
    return !differences && entry->decision.epoch == current_epoch();
}

/* pr_admit(), on one set of tables. A refusal is not kept, as a DNS answer may end it at once. */
static __always_inline void
admit_flow(const struct pr_arrival *arrival, struct pr_decision *decision)
{
    struct cached_flow *entry = cache_entry(arrival);
    __u64 date = PR_NOW(), epoch = 0;

    if (entry && is_cached(entry, arrival, date)) {
        *decision = entry->decision;
        return;
    }
    WITH_STABLE_TABLES(epoch)
    {
        *decision = (struct pr_decision){.epoch = epoch};
        pr_admit(arrival, decision);
    }
    if (entry && decision->verdict == PR_VERDICT_ALLOW) {
        __builtin_memcpy(entry->arrival, arrival, sizeof(entry->arrival));
        entry->date = date;
        entry->decision = *decision;
    }
}
