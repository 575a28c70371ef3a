/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reports denials. Each process has a rate of its own; past it, its denials are only counted, so
 * that a flood costs little and cannot crowd out anyone else's. */
#pragma once

#include "bpf/identity/climb.h"
#include "bpf/identity/process.h"

#define BURST 200
#define NS_PER_RECORD (NSEC_PER_SEC / 10)
#define FOLDS_PER_TURN 16

#define NETBIOS_NAME_PORT 137
#define MDNS_PORT 5353
#define LLMNR_PORT 5355

struct rate {
    __u64 busy_until; /* each record pushes this on; a burst is how far ahead it may run */
    __u32 turn;
    __u32 folds;
};

PR_MAP(rates, BPF_MAP_TYPE_LRU_HASH, 2048, 0, __u32, struct rate);
PR_MAP(folds, BPF_MAP_TYPE_HASH, 16384, BPF_F_NO_PREALLOC, struct pr_fold_key, struct pr_event);

PR_MAP(tallies, BPF_MAP_TYPE_HASH, 8192, BPF_F_NO_PREALLOC, __u32, struct pr_tally);

__weak __noinline int
tally(__u32 token, int allowed)
{
    struct pr_tally fresh = {0}, *counts = bpf_map_lookup_elem(&tallies, &token);

    if (!counts && token) {
        bpf_map_update_elem(&tallies, &token, &fresh, BPF_NOEXIST);
        counts = bpf_map_lookup_elem(&tallies, &token);
    }
    if (counts)
        __sync_fetch_and_add(allowed ? &counts->allowed : &counts->denied, 1);
    return 0;
}

struct path_walk {
    struct climb climb;
    __u64 *length; /* the text comes right after it */
};

static long
copy_path_step(__u32 index __attribute__((unused)), struct path_walk *walk)
{
    struct dentry *dentry = walk->climb.dentry;
    int step = step_up(&walk->climb);
    __u64 *length = walk->length;
    long size;

    if (step == STEP_MOUNT || step == STEP_AT_ROOT)
        return step == STEP_AT_ROOT;
    size = bpf_probe_read_kernel_str((char *)(length + 1) + (*length & (PR_PATH_SIZE - 1)),
                                     PR_PATH_SIZE, BPF_CORE_READ(dentry, d_name.name));
    if (size <= 0)
        return 1;
    *length += size;
    return step == STEP_LOST || *length >= PR_PATH_SIZE;
}

static __always_inline void
copy_exe_path(struct task_struct *task, __u64 *length)
{
    struct file *exe = BPF_CORE_READ(task, mm, exe_file);
    struct path_walk walk = {climb_from(exe), length};

    if (exe)
        bpf_loop(MOST_STEPS_UP, copy_path_step, &walk, 0);
}

/* Read here, as the process may be gone before the daemon could look. */
static __always_inline void
describe_program(struct task_struct *task, struct pr_record *record)
{
    const struct pr_process *process = current_process();
    __u64 start = BPF_CORE_READ(task, mm, arg_start);
    __u64 size = BPF_CORE_READ(task, mm, arg_end) - start;
    struct dentry *files = process ? (void *)process->package_root : NULL;

    copy_exe_path(task, &record->exe_length);
    copy_exe_path(BPF_CORE_READ(task, real_parent), &record->parent_length);
    __builtin_memset(record->arguments, 0, sizeof(record->arguments));
    if (size > sizeof(record->arguments))
        size = sizeof(record->arguments);
    barrier_var(size);
    if (size <= sizeof(record->arguments))
        bpf_probe_read_user(record->arguments, size, (void *)start);
    /* The folder is ID/ARCHITECTURE/BRANCH/COMMIT/files. */
    if (files)
        bpf_probe_read_kernel_str(
            record->flatpak, sizeof(record->flatpak),
            BPF_CORE_READ(files, d_parent, d_parent, d_parent, d_parent, d_name.name));
    if (process)
        record->variable = process->variable;
}

static __always_inline int
add_to_fold(const struct pr_fold_key *key)
{
    struct pr_event *folded = bpf_map_lookup_elem(&folds, key);

    if (folded)
        __sync_fetch_and_add(&folded->count, 1);
    return folded != NULL;
}

/* Never written. A new entry starts as this and is filled in place, which spares the stack a copy.
 */
static struct pr_event blank_event;

static __always_inline int
start_fold(const struct pr_fold_key *key, const struct pr_event *event, int has_flow)
{
    struct pr_event *folded = bpf_map_update_elem(&folds, key, &blank_event, BPF_NOEXIST) == 0
                                  ? bpf_map_lookup_elem(&folds, key)
                                  : NULL;

    if (folded) {
        folded->time = event->time;
        folded->cgroup_id = event->cgroup_id;
        if (has_flow)
            folded->flow = event->flow;
        folded->decision = event->decision;
        folded->pid = event->pid;
        folded->uid = event->uid;
        folded->source = event->source;
    }
    return add_to_fold(key);
}

static __noinline int
fold(const struct pr_event *event, struct rate *rate)
{
    struct pr_fold_key key = {
        event->flow.peer,  counter_value(PR_COUNTER_TURN),
        event->pid,        event->flow.inbound ? event->flow.local_port : event->flow.port,
        event->flow.proto, event->decision.verdict,
        event->uid};
    int has_flow;

    if (add_to_fold(&key))
        return 1;
    if (rate && rate->turn != key.turn) {
        rate->turn = key.turn;
        rate->folds = 0;
    }
    /* A scan would fill the map, so its further destinations share one count. */
    has_flow = rate && rate->folds++ < FOLDS_PER_TURN;
    if (!has_flow) {
        key.peer = (struct pr_addr){0};
        key.port = key.proto = 0;
    }
    return (!has_flow && add_to_fold(&key)) || start_fold(&key, event, has_flow);
}

static __always_inline int
take_turn(struct rate *rate, __u64 now)
{
    if (rate->busy_until < now)
        rate->busy_until = now;
    if (rate->busy_until - now >= BURST * NS_PER_RECORD)
        return 0;
    rate->busy_until += NS_PER_RECORD;
    return 1;
}

/* LLMNR, mDNS and NetBIOS ask the neighbours on every link for names, by themselves. Nobody wants
 * that in a VPN, so its denial is no news. A user's program that aims at one host is. */
static __always_inline int
is_name_chatter(const struct pr_event *event)
{
    const struct pr_flow *flow = &event->flow;
    __u16 port = flow->inbound ? flow->local_port : flow->port;
    int multicast = flow->peer.hi ? flow->peer.hi >> 56 == 0xff
                                  : flow->peer.lo >> 28 == (PR_IPV4_MAPPED >> 28 | 0xe);

    return (port == LLMNR_PORT || port == MDNS_PORT || port == NETBIOS_NAME_PORT) &&
           (multicast || PR_IS_SYSTEM_UID(event->uid));
}

/* `task_address` is the process behind the event if it is the one running, else 0. */
__weak __noinline int
report(struct pr_event *event, __u64 task_address)
{
    struct rate fresh = {0}, *rate;
    struct pr_record *record = NULL;
    __u32 pid;

    if (!event || is_name_chatter(event))
        return 0;
    tally(event->decision.app ? event->decision.app : event->decision.policy, 0);
    if (event->decision.reason == PR_REASON_UNTRACKED)
        count(PR_COUNTER_UNTRACKED);
    pid = event->pid;
    event->time = bpf_ktime_get_boot_ns();
    event->count = 1;
    rate = bpf_map_lookup_elem(&rates, &pid);
    if (!rate) {
        bpf_map_update_elem(&rates, &pid, &fresh, BPF_NOEXIST);
        rate = bpf_map_lookup_elem(&rates, &pid);
    }
    if (!rate || take_turn(rate, event->time))
        record = bpf_ringbuf_reserve(&records, sizeof(*record), 0);
    if (record) {
        record->event = *event;
        record->exe_length = record->parent_length = 0;
        record->arguments[0] = record->flatpak[0] = record->variable = 0;
        if (task_address)
            describe_program((void *)task_address, record);
        bpf_ringbuf_submit(record, 0);
    } else if (!fold(event, rate)) {
        count(PR_COUNTER_LOST);
    }
    return 0;
}

/* For a system call of the running process. */
static __noinline __attribute__((unused)) void
report_caller(const struct pr_flow *flow, const struct pr_decision *decision)
{
    struct task_struct *task = (void *)bpf_get_current_task();
    struct pr_event event = {.flow = *flow, .decision = *decision};

    event.pid = current_pid();
    event.uid = BPF_CORE_READ(task, cred, uid.val);
    event.cgroup_id = BPF_CORE_READ(task, cgroups, dfl_cgrp, kn, id);
    BPF_CORE_READ_INTO(&event.comm, task, comm);
    report(&event, (__u64)task);
}
