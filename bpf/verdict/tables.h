/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Binds the shared decision code to the kernel's maps. */
#pragma once

#include "bpf/abi/maps.h"
#include "bpf/abi/times.h"

PR_MAP(times, BPF_MAP_TYPE_ARRAY, PR_N_TIMES, 0, __u32, __s64);

static __always_inline void *
lookup_index(void *map, __u32 index)
{
    return bpf_map_lookup_elem(map, &index);
}

static __always_inline __u64
cgroup_token(__u64 id)
{
    const struct pr_cgroup *cgroup = id ? bpf_map_lookup_elem(&cgroups, &id) : NULL;

    return cgroup ? cgroup->token : 0;
}

static __always_inline int
is_learned(const struct pr_learned_key *key, int in_use)
{
    struct pr_learned *entry = bpf_map_lookup_elem(&learned, key);
    __u32 now = in_use ? bpf_ktime_get_boot_ns() / NSEC_PER_SEC : 0;

    if (entry && entry->used < now)
        entry->used = now;
    return entry != NULL;
}

static __always_inline int
is_paused(void)
{
    const __s64 *end = lookup_index(&times, PR_TIME_PAUSE_END);

    return end && *end && (__s64)bpf_ktime_get_boot_ns() < *end;
}

/* Whether connections that a pause let in may still be open after its end. */
static __always_inline int
is_after_pause(void)
{
    const __s64 *end = lookup_index(&times, PR_TIME_PAUSE_END);

    return end && *end && (__s64)bpf_ktime_get_boot_ns() >= *end;
}

/* In seconds of CLOCK_TAI. It follows that clock forwards, but not backwards. */
static __always_inline __u64
current_date(void)
{
    __s64 *highest = lookup_index(&times, PR_TIME_CLOCK_OFFSET);
    __s64 date = bpf_ktime_get_tai_ns();
    __s64 boot = bpf_ktime_get_boot_ns();

    if (!highest)
        return ~0ULL;
    if (date - boot > *highest)
        *highest = date - boot;
    return (__u64)(boot + *highest) / NSEC_PER_SEC;
}

/* The kernel inlines bpf_loop() and then reads all 64 bits of the count's register, whose upper
 * half the compiler feels free to leave as it was. */
static __always_inline void
loop(__u64 turns, void *body, void *context)
{
    barrier_var(turns);
    bpf_loop(turns, body, context, 0);
}

typedef void *pr_tables;
#define PR_FUNCTION __weak __noinline
#define PR_OPEN() lookup_index(&tables, 0)
#define PR_ROW(rows, index) lookup_index(rows, index)
#define PR_LOOP(turns, body, context) loop(turns, body, context)
#define PR_CGROUP_TOKEN(id) cgroup_token(id)
#define PR_LEARNED(key, in_use) is_learned(key, in_use)
#define PR_NOW() current_date()

#include "decide.h"

static __always_inline __u64
current_epoch(void)
{
    const struct pr_network_row *network = pr_network();

    return network ? network->epoch : 0;
}

/* Runs the statement that follows against one set of tables. A swap under it shows as a new epoch,
 * and it runs again. Once is enough: a swap waits for every running program before it returns. */
#define WITH_STABLE_TABLES(epoch)                                                                  \
    for (int try = 0; try < 2 && (epoch = next_epoch(try, epoch)); try++)

static __always_inline __u64
next_epoch(int try, __u64 used)
{
    __u64 now = current_epoch();

    return try == 0 || now != used ? now : 0;
}
