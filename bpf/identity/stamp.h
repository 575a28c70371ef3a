/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds a socket's stamp: in its own storage, or else where it was parked. */
#pragma once

#include "process.h"

static __always_inline struct pr_stamp *
stored_stamp(struct bpf_sock *sk)
{
    return bpf_sk_storage_get(&stamps, sk, NULL, 0);
}

static __always_inline struct pr_slot *
slot_at(__u64 cookie, __u32 way)
{
    return bpf_map_lookup_elem(&slots, &(__u32){PR_SLOT_INDEX(cookie, way)});
}

/* For a socket that is being made, so nobody looks for its stamp yet. */
static __always_inline struct pr_slot *
take_slot(__u64 cookie)
{
#pragma unroll
    for (__u32 way = 0; way < PR_WAYS; way++) {
        struct pr_slot *slot = slot_at(cookie, way);

        if (slot && __sync_val_compare_and_swap(&slot->cookie, 0, cookie) == 0) {
            slot->moved = slot->passed = slot->epoch = 0;
            return slot;
        }
    }
    return NULL;
}

/* A socket that we did not see made may have no cookie yet. */
static __always_inline struct pr_slot *
find_slot(__u64 cookie)
{
#pragma unroll
    for (__u32 way = 0; cookie && way < PR_WAYS; way++) {
        struct pr_slot *slot = slot_at(cookie, way);

        if (slot && slot->cookie == cookie)
            return slot;
    }
    return NULL;
}

/* For a system call, which keeps the socket open. `slot` is the socket's, or NULL. */
static __always_inline struct pr_stamp *
stamp_of(struct bpf_sock *sk, struct pr_slot *slot)
{
    struct pr_stamp *stamp = slot && !slot->moved ? NULL : stored_stamp(sk);

    return stamp || !slot ? stamp : &slot->stamp;
}

static __always_inline struct pr_stamp *
find_stamp(struct bpf_sock *sk, __u64 cookie)
{
    return stamp_of(sk, find_slot(cookie));
}

/* If the socket is closed meanwhile, its slot is another's at once. So a copy counts only if the
 * slot is still its own afterwards; the atomic keeps that check behind the copy. */
static __always_inline int
copy_parked(__u64 cookie, struct pr_stamp *copy)
{
    struct pr_slot *slot = find_slot(cookie);

    if (!slot)
        return 0;
    slot->moved = 1;
    *copy = slot->stamp;
    /* No epoch is 0, so this only says that the connection is not new. */
    copy->passed |= slot->passed != 0;
    return __sync_val_compare_and_swap(&slot->cookie, cookie, cookie) == cookie;
}

/* Not inlined, so that its copy is off the stack before any judging. */
static __noinline struct pr_stamp *
store_parked(struct bpf_sock *sk, __u64 cookie)
{
    struct pr_stamp copy, *stamp = NULL;

    if (copy_parked(cookie, &copy))
        stamp = bpf_sk_storage_get(&stamps, sk, &copy, BPF_SK_STORAGE_GET_F_CREATE);
    /* Another processor may have been first. */
    return stamp ? stamp : stored_stamp(sk);
}

/* In storage, it outlasts close(), and a listener's passes to the sockets that it accepts. */
static __always_inline struct pr_stamp *
settle_stamp(struct bpf_sock *sk, __u64 cookie)
{
    struct pr_stamp *stamp = stored_stamp(sk);

    return stamp ? stamp : store_parked(sk, cookie);
}

/* The subject for a system call on a stamped socket. A program may hand an open connection to
 * another, but only the socket's maker may start new ones with it, and only while untampered. */
static __noinline __attribute__((unused)) const struct pr_subject *
caller_subject(const struct pr_stamp *stamp)
{
    const struct pr_process *caller = current_process();

    if (!stamp)
        return &nobody;
    if (stamp->subject.self.volume == PR_KIND_KERNEL || !stamp->subject.exec_id)
        return &stamp->subject;
    if (!caller || caller->exec_id != stamp->subject.exec_id ||
        (caller->taint == PR_REASON_MEMORY_ACCESS && !stamp->subject.taint &&
         !late_taint_of(&stamp->subject)))
        return &nobody;
    return &stamp->subject;
}
