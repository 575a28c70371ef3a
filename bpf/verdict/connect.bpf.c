/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The socket hooks: stamp each new socket with its maker, put it on its route, and refuse a connect
 * or a send at once, with EPERM. That only gives a clear error early: gate.bpf.c enforces. */
#include "audit.h"
#include "serve.h"
#include "shortcuts.h"
#include "socket-route.h"

/* Set while sockets are stamped, but our connect hooks are not yet there to tell which are clients.
 */
__u32 connects_unseen;

/* read_subject() for the running task. Every socket pays for this, so it reads fields directly. */
static __always_inline void
fill_stamp(struct pr_stamp *stamp)
{
    struct task_struct *task = bpf_get_current_task_btf();
    __u32 pid = typed_task_pid(task);
    const struct pr_process *process = typed_task_process(task, pid);
    __u64 first = counter_value(PR_COUNTER_ROOT_LEVEL) + 1;
    struct cgroup *own = task->cgroups->dfl_cgrp;
    __u64 level = own->level;

    *stamp = (struct pr_stamp){0};
    stamp->roles = connects_unseen ? PR_AS_SERVER | PR_AS_CLIENT : PR_AS_SERVER;
    stamp->pid = pid;
    /* The kernel keeps it padded with NULs. */
    __builtin_memcpy(stamp->comm, __builtin_assume_aligned(task->comm, 8), sizeof(stamp->comm));
    stamp->subject.uid = task->cred->uid.val;
    if (!process) {
        stamp->subject.taint = pid ? PR_REASON_UNTRACKED : 0;
        return;
    }
    copy_ids(process, &stamp->subject);
    for (__u32 i = 0; i < PR_MAX_CGROUPS && first + i <= level; i++)
        stamp->subject.cgroups[i] =
            first + i == level ? own->kn->id : bpf_get_current_ancestor_cgroup_id(first + i);
}

/* For a socket that we did not see made. Others may hold it, so its stamp appears whole. */
static __noinline struct pr_stamp *
stamp_late(struct bpf_sock *sk)
{
    struct sock *address = as_address(sk);
    struct pr_stamp stamp;

    fill_stamp(&stamp);
    /* A kernel socket that a user's call opens, as MPTCP's are, belongs to that user. An ordinary
     * socket may have been handed over by anyone, so it gets no identity. */
    if (is_kernel_socket(address) && bpf_get_current_task_btf()->cred->euid.val == 0)
        stamp.subject = (struct pr_subject){.self.volume = PR_KIND_KERNEL, .uid = PR_NO_UID};
    else if (!BPF_CORE_READ_BITFIELD_PROBED(address, sk_kern_sock))
        stamp.subject = (struct pr_subject){.uid = stamp.subject.uid};
    return bpf_sk_storage_get(&stamps, sk, &stamp, BPF_SK_STORAGE_GET_F_CREATE);
}

static __always_inline struct pr_stamp *
ensure_stamp(struct bpf_sock *sk, struct pr_slot *slot)
{
    struct pr_stamp *stamp = stamp_of(sk, slot);

    return stamp ? stamp : stamp_late(sk);
}

SEC("cgroup/sock_create")
int
pr_sock_create(struct bpf_sock *sk)
{
    struct pr_stamp *stamp;
    struct pr_slot *slot;
    __u32 route;

    if (bpf_get_netns_cookie(sk) != netns_cookie)
        return 1;
    slot = take_slot(bpf_get_socket_cookie(sk));
    stamp =
        slot ? &slot->stamp : bpf_sk_storage_get(&stamps, sk, NULL, BPF_SK_STORAGE_GET_F_CREATE);
    if (stamp)
        fill_stamp(stamp);
    /* Not only at connect(), as no hook sees where a ping socket sends. */
    if (shortcuts.route_epoch && !sk->mark && (route = socket_route(stamp, 0)))
        sk->mark = PR_ROUTE_MARK(route);
    return 1;
}

SEC("cgroup/sock_release")
int
pr_sock_release(struct bpf_sock *sk)
{
    const struct pr_stamp *stamp = sk->type == SOCK_DGRAM ? stored_stamp(sk) : NULL;
    __u64 cookie = bpf_get_socket_cookie(sk);
    struct pr_slot *slot = find_slot(cookie);

    if (stamp && stamp->listed)
        bpf_map_delete_elem(&udp_stamps, &cookie);
    if (!slot)
        return 1;
    /* What it has yet to send is judged too. */
    if (slot->passed && !slot->moved)
        store_parked(sk, cookie);
    __sync_lock_test_and_set(&slot->cookie, 0);
    return 1;
}

/* An MPTCP listener's own socket is made by the kernel, and first seen here. */
static __always_inline int
stamp_bound(struct bpf_sock *sk)
{
    forget_open_port(sk);
    if (bpf_get_netns_cookie(sk) == netns_cookie)
        ensure_stamp(sk, find_slot(bpf_get_socket_cookie(sk)));
    return 1;
}

SEC("cgroup/post_bind4")
int
pr_bind4(struct bpf_sock *sk)
{
    return stamp_bound(sk);
}

SEC("cgroup/post_bind6")
int
pr_bind6(struct bpf_sock *sk)
{
    return stamp_bound(sk);
}

/* ping and getaddrinfo() connect a UDP socket only to learn a route. That sends nothing, so any
 * grant to the host will do, and the gate judges what is sent. Under IPsec it needs a port for
 * that. */
static __always_inline void
decide_for_host(const struct pr_subject *subject, struct pr_flow *flow, __u64 path,
                struct pr_decision *decision)
{
    const struct pr_policies_row *all = pr_policies();

    if (!all || (all->deviceless && !flow->port))
        return;
    flow->any_port = PR_ANY_SERVICE;
    decide(subject, flow, path, decision);
    flow->any_port = 0;
}

/* Only sockets of our namespace get a slot, and looking for one is the cheaper test. */
static __always_inline int
is_in_our_namespace(struct bpf_sock_addr *ctx, const struct pr_slot *slot)
{
    return slot || bpf_get_netns_cookie(ctx) == netns_cookie;
}

/* Returns as socket_route(). A DNS query may get another peer. */
static __always_inline __u64
follow_route(struct bpf_sock_addr *ctx, struct bpf_sock *sk, struct pr_addr *peer, int ipv6)
{
    __u64 cookie = bpf_get_socket_cookie(ctx), route;
    struct pr_slot *slot = find_slot(cookie);

    if (!is_in_our_namespace(ctx, slot))
        return 0;
    route = mark_socket(ctx, ensure_stamp(sk, slot), sk->mark);
    if (route && ctx->user_port == bpf_htons(PR_DNS_PORT) && redirect_query(sk, route, peer))
        set_peer(ctx, *peer, ipv6);
    return route;
}

/* Spares the gate a second search for the grant. With no `decision`, forgets the last connection.
 */
static __always_inline void
note_connect(struct pr_slot *slot, const struct pr_flow *flow, const struct pr_decision *decision)
{
    if (!slot)
        return;
    slot->passed = 0;
    slot->epoch = decision ? decision->epoch : 0;
    if (!decision)
        return;
    slot->stamp.last = *flow;
    slot->claim = decision->claim;
    slot->app = decision->app;
}

static __always_inline int
check(struct bpf_sock_addr *ctx, struct pr_addr peer, int ipv6, int connecting)
{
    struct pr_flow flow = {.peer = peer, .roles = PR_AS_CLIENT};
    struct pr_decision decision = {0};
    struct bpf_sock *sk = ctx->sk;
    const struct pr_subject *subject;
    struct pr_stamp *stamp;
    struct pr_slot *slot;
    __u64 route = shortcuts.route_epoch ? follow_route(ctx, sk, &flow.peer, ipv6) : 0;
    __u32 mark = sk->mark;
    __u64 path, cookie;
    int external;

    /* Another's mark, which takes privilege, can select any routing table. */
    path = sk->bound_dev_if ? sk->bound_dev_if : mark && !PR_MARKED_ROUTE(mark) ? PATH_UPLINK : 0;
    external =
        !(route & PR_ROUTE_VPN) &&
        (path == LOOPBACK_IFINDEX ||
         (!path && (has_shortcut(flow.peer) || is_plainly_external(flow.peer.hi, flow.peer.lo))));
    path |= PATH_ROUTE(route);
    if (external && !connecting)
        return 1;
    cookie = bpf_get_socket_cookie(ctx);
    slot = find_slot(cookie);
    if (!is_in_our_namespace(ctx, slot))
        return 1;
    /* Listing a UDP stamp sets a flag in it, which must be in the socket's own storage. */
    if (!external && sk->type != SOCK_STREAM)
        settle_stamp(sk, cookie);
    stamp = ensure_stamp(sk, slot);
    if (stamp && sk->type == SOCK_STREAM) {
        stamp->roles = PR_AS_CLIENT;
        stamp->passed = 0;
        note_connect(slot, NULL, NULL);
    }
    if (external)
        return 1;
    flow.proto = sk->type == SOCK_STREAM ? PROTO_TCP : sk->protocol;
    flow.port = bpf_ntohs(ctx->user_port);
    flow.local_port = sk->src_port;
    flow.ongoing = pr_is_ongoing(stamp, &flow);
    subject = caller_subject(stamp);
    decide(subject, &flow, path, &decision);
    if (flow.proto == PROTO_TCP && decision.role == PR_AS_CLIENT && !route)
        note_connect(slot, &flow, &decision);
    if (connecting && stamp && flow.proto == PROTO_UDP && decision.claim) {
        if (decision.verdict != PR_VERDICT_DENY)
            list_udp_stamp(bpf_get_socket_cookie(ctx), stamp);
        else
            decide_for_host(subject, &flow, path, &decision);
    }
    /* What is only observed goes on to the gate, which reports it. */
    if (decision.verdict != PR_VERDICT_DENY)
        return 1;
    name_routed_app(&decision, route);
    report_caller(&flow, &decision);
    return 0;
}

#define PEER_IPV4(ctx) ipv4_addr((ctx)->user_ip4)
#define PEER_IPV6(ctx)                                                                             \
    ipv6_addr((ctx)->user_ip6[0], (ctx)->user_ip6[1], (ctx)->user_ip6[2], (ctx)->user_ip6[3])

SEC("cgroup/connect4")
int
pr_connect4(struct bpf_sock_addr *ctx)
{
    return check(ctx, PEER_IPV4(ctx), 0, 1) && may_connect_locally(ctx, PEER_IPV4(ctx)) ? 1 : 0;
}

SEC("cgroup/connect6")
int
pr_connect6(struct bpf_sock_addr *ctx)
{
    return check(ctx, PEER_IPV6(ctx), 1, 1) && may_connect_locally(ctx, PEER_IPV6(ctx)) ? 1 : 0;
}

SEC("cgroup/sendmsg4")
int
pr_sendmsg4(struct bpf_sock_addr *ctx)
{
    return check(ctx, PEER_IPV4(ctx), 0, 0) ? 1 : 0;
}

SEC("cgroup/sendmsg6")
int
pr_sendmsg6(struct bpf_sock_addr *ctx)
{
    return check(ctx, PEER_IPV6(ctx), 1, 0) ? 1 : 0;
}
