/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes room in the DNS maps. The kernel's LRU maps would take all their memory at once, and drop
 * entries long before they are full. So these are plain hash maps, whose values start with the time
 * when they were `written`. A full one loses the entries that are older than the average. */
#pragma once

#include "scratch.h"

#include <linux/errno.h>

/* The addresses of one host name or wildcard, while a processor makes room. */
struct usage_key {
    __u64 token;
    __u64 processor;
};

struct usage {
    struct ages unused;
    struct ages used;
};

PR_MAP(dns_usage, BPF_MAP_TYPE_HASH, 4096, BPF_F_NO_PREALLOC, struct usage_key, struct usage);

static __always_inline void
add_age(struct ages *ages, __u64 written)
{
    ages->count++;
    ages->sum += written;
}

static __always_inline int
is_among_older(const struct ages *ages, __u64 written)
{
    return written * ages->count <= ages->sum;
}

static long
add_age_step(void *map UNUSED, void *key UNUSED, const __u64 *written, struct dns_loop *context)
{
    add_age(&context->scratch->ages, *written);
    return 0;
}

static long
evict_step(void *map, void *key, const __u64 *written, struct dns_loop *context)
{
    if (is_among_older(&context->scratch->ages, *written))
        bpf_map_delete_elem(map, key);
    return 0;
}

/* Returns the entry, which is all zeros if it is new, and marks it as written now. */
static __always_inline void *
find_or_add(struct dns_loop *context, void *map, const void *key)
{
    struct dns_scratch *scratch = context->scratch;
    __u64 *written = bpf_map_lookup_elem(map, key);

    if (!written) {
        if ((int)bpf_map_update_elem(map, key, &scratch->zeros, BPF_NOEXIST) == -E2BIG) {
            scratch->ages = (struct ages){0};
            bpf_for_each_map_elem(map, add_age_step, context, 0);
            bpf_for_each_map_elem(map, evict_step, context, 0);
            bpf_map_update_elem(map, key, &scratch->zeros, BPF_NOEXIST);
        }
        written = bpf_map_lookup_elem(map, key);
    }
    if (written)
        *written = scratch->now_ms;
    return written;
}

static long
count_address_step(void *map, struct pr_learned_key *key, const struct pr_learned *entry,
                   struct dns_loop *context)
{
    struct usage_key owner = {key->token, bpf_get_smp_processor_id()};
    struct dns_scratch *scratch = context->scratch;
    struct usage *usage;

    if (!entry->used && entry->expires <= scratch->now) {
        bpf_map_delete_elem(map, key);
        return 0;
    }
    scratch->ages.count++;
    usage = bpf_map_lookup_elem(&dns_usage, &owner);
    if (!usage) {
        bpf_map_update_elem(&dns_usage, &owner, &scratch->zeros, BPF_NOEXIST);
        usage = bpf_map_lookup_elem(&dns_usage, &owner);
    }
    if (!usage)
        return 0;
    add_age(entry->used ? &usage->used : &usage->unused, entry->written);
    if (scratch->largest < usage->used.count + usage->unused.count)
        scratch->largest = usage->used.count + usage->unused.count;
    return 0;
}

/* An address that has been used may have an open connection. Those go only where they are nearly
 * all that a name has, since its few others are then the ones that a program is about to use. */
static long
evict_address_step(void *map, struct pr_learned_key *key, const struct pr_learned *entry,
                   struct dns_loop *context)
{
    struct usage_key owner = {key->token, bpf_get_smp_processor_id()};
    const struct usage *usage = bpf_map_lookup_elem(&dns_usage, &owner);
    __u64 count = usage ? usage->used.count + usage->unused.count : 0;

    if (!usage || 2 * count <= context->scratch->largest)
        return 0;
    if (8 * usage->unused.count >= count
            ? !entry->used && is_among_older(&usage->unused, entry->written)
            : entry->used && is_among_older(&usage->used, entry->written))
        bpf_map_delete_elem(map, key);
    return 0;
}

static long
forget_usage_step(void *map, struct usage_key *key, void *usage UNUSED, void *context UNUSED)
{
    if (key->processor == bpf_get_smp_processor_id())
        bpf_map_delete_elem(map, key);
    return 0;
}

/* All names share the map of addresses. Only those that have the most lose any before they expire,
 * so a flood under one wildcard costs the others nothing. */
__weak __noinline int
evict_addresses(void)
{
    struct dns_scratch *scratch = this_scratch();
    struct dns_loop context = {scratch};

    if (!scratch)
        return 0;
    scratch->ages.count = scratch->largest = 0;
    bpf_for_each_map_elem(&learned, count_address_step, &context, 0);
    if (scratch->ages.count > PR_MAX_LEARNED / 8 * 7)
        bpf_for_each_map_elem(&learned, evict_address_step, &context, 0);
    bpf_for_each_map_elem(&dns_usage, forget_usage_step, &context, 0);
    return 0;
}
