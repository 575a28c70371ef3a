/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The maps, and the constants that the loader sets. They are weak so that every program file can
 * include this and still share one of each. */
#pragma once

#include "dns-cache.h"
#include "kernel-types.h"
#include "resolvers.h"
#include "routes.h"

#define PR_MAP(name, kind, entries, flags, key_type, value_type)                                   \
    struct {                                                                                       \
        __uint(type, kind);                                                                        \
        __uint(max_entries, entries);                                                              \
        __uint(map_flags, flags);                                                                  \
        __type(key, key_type);                                                                     \
        __type(value, value_type);                                                                 \
    } name SEC(".maps") __weak

#define NSEC_PER_SEC 1000000000ULL

/* Hooks see the whole machine; these say which part of it is ours. */
const volatile __u64 netns_cookie __weak;
const volatile __u32 pidns_inode __weak;
const volatile __u32 userns_inode __weak;

struct pr_shortcuts shortcuts __weak;

/* Holds one array of rows, which the daemon makes to size and replaces whole. */
#define PR_HOLDER(name)                                                                            \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);                                                  \
        __uint(max_entries, 1);                                                                    \
        __type(key, __u32);                                                                        \
        __array(                                                                                   \
            values, struct {                                                                       \
                __uint(type, BPF_MAP_TYPE_ARRAY);                                                  \
                __uint(max_entries, 1);                                                            \
                __uint(map_flags, BPF_F_INNER_MAP | BPF_F_MMAPABLE);                               \
                __uint(key_size, sizeof(__u32));                                                   \
                __uint(value_size, PR_PAGE_ROWS * sizeof(union pr_row));                           \
            });                                                                                    \
    } name SEC(".maps") __weak

PR_HOLDER(tables); /* the compiled policy */
PR_HOLDER(root_paths);

/* By pid. The loader sizes it for the machine. */
PR_MAP(processes, BPF_MAP_TYPE_HASH, 1, BPF_F_NO_PREALLOC, __u32, struct pr_process);

/* Entries that found no room there. Socket hooks cannot read these on Linux 6.1. */
PR_MAP(spilled, BPF_MAP_TYPE_TASK_STORAGE, 0, BPF_F_NO_PREALLOC, int, struct pr_process);

PR_MAP(stamps, BPF_MAP_TYPE_SK_STORAGE, 0, BPF_F_NO_PREALLOC | BPF_F_CLONE, int, struct pr_stamp);

/* An array, as the verifier turns a look-up in one into a few instructions. */
PR_MAP(slots, BPF_MAP_TYPE_ARRAY, PR_SLOTS, 0, __u32, struct pr_slot);

PR_MAP(names, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, struct pr_name_key, struct pr_name);
PR_MAP(cgroups, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, __u64, struct pr_cgroup);
PR_MAP(counters, BPF_MAP_TYPE_ARRAY, PR_N_COUNTERS, 0, __u32, __u64);

PR_MAP(times, BPF_MAP_TYPE_ARRAY, PR_N_TIMES, 0, __u32, __s64);

PR_MAP(learned, BPF_MAP_TYPE_HASH, PR_MAX_LEARNED, BPF_F_NO_PREALLOC, struct pr_learned_key,
       struct pr_learned);

/* A set. Nothing removes a process that has ended, so the oldest unused entries make room. */
PR_MAP(resolvers, BPF_MAP_TYPE_LRU_HASH, 4096, 0, struct pr_resolver_key, __u8);

/* The stamps of UDP sockets with an internal peer, by cookie: sock_diag shows only TCP's. */
PR_MAP(udp_stamps, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, __u64, struct pr_stamp);

/* The pr_reason, by exec_id, for granted processes that were tampered with. The daemon's sweep
 * copies each into the entries and stamps that it concerns, and then deletes it here. */
PR_MAP(late_taints, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, __u64, __u8);

/* The `routed_by`, by exec_id, of processes that ran before their program got route=vpn. */
PR_MAP(late_routes, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, __u64, __u64);

struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 1 << 20);
} records SEC(".maps") __weak;

static __always_inline __u64 *
counter(__u32 index)
{
    return bpf_map_lookup_elem(&counters, &index);
}

static __always_inline __u64
counter_value(__u32 index)
{
    __u64 *value = counter(index);

    return value ? *value : 0;
}

/* Returns the new value. */
static __always_inline __u64
count(__u32 index)
{
    __u64 *value = counter(index);

    if (value)
        __sync_fetch_and_add(value, 1);
    return value ? *value : 0;
}

/* Asks the daemon for upkeep, with a record too short to be a denial's. */
static __always_inline void
wake_daemon(void)
{
    __u64 *pending = counter(PR_COUNTER_WAKEUP), nothing = 0;

    if (!pending || *pending)
        return;
    *pending = 1;
    if (bpf_ringbuf_output(&records, &nothing, sizeof(nothing), 0))
        *pending = 0;
}

/* Defines the PR_HOOK_COPIES programs NAME_0, NAME_1…, each with this body. */
#define PR_COPY(section, name, number, ...)                                                        \
    SEC(section) int name##_##number(const __u64 *arguments)                                       \
    {                                                                                              \
        const __u32 copy __attribute__((unused)) = number;                                         \
        __VA_ARGS__;                                                                               \
        return 0;                                                                                  \
    }
#define PR_HOOK(section, name, ...)                                                                \
    PR_COPY(section, name, 0, __VA_ARGS__)                                                         \
    PR_COPY(section, name, 1, __VA_ARGS__)                                                         \
    PR_COPY(section, name, 2, __VA_ARGS__)                                                         \
    PR_COPY(section, name, 3, __VA_ARGS__)                                                         \
    _Static_assert(PR_HOOK_COPIES == 4, "one line for each copy")

char LICENSE[] SEC("license") __weak = "GPL";
