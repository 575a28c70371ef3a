/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `serve`: keeps other programs off an app's TCP listeners on this machine, through which they
 * could use its grants. The packet gate enforces this, and the connect hooks give an early error.
 */
#pragma once

#include "audit.h"
#include "bpf/identity/stamp.h"
#include "loopback.h"
#include "ports.h"

#define OPEN_LISTENERS 256

/* The listeners that were found to guard nothing, each as its open_mark(). */
__u64 open_listeners[OPEN_LISTENERS] __weak;

/* By port, the open_mark() of the address at which connect() has found an open listener. Binding
 * the port clears it. Were it wrong, a client would only miss its early error. */
static __u64 open_ports[OPEN_LISTENERS];

/* One word, so that it is read and written whole. A new epoch outdates it. */
static __always_inline __u64
open_mark(__u64 key, __u64 epoch)
{
    return key ^ (epoch * PR_HASH_FACTOR);
}

static __always_inline __u64 *
mark_in(__u64 *marks, __u64 index)
{
    /* Linux 6.1 must see the mask, which the compiler would drop. */
    barrier_var(index);
    return &marks[index % OPEN_LISTENERS];
}

static __always_inline int
is_known_open(__u64 cookie)
{
    return cookie && *mark_in(open_listeners, cookie) == open_mark(cookie, shortcuts.epoch);
}

/* The listener's stamp stays where it is, since one in storage is copied for each connection. If
 * its slot goes to another socket meanwhile, the listener has closed. */
static __always_inline void
judge_local_client(const struct pr_stamp *listener, __u64 cookie, const struct pr_subject *client,
                   const struct pr_flow *flow, struct pr_decision *decision)
{
    __u64 epoch = 0;

    if (late_taint_of(client))
        client = &nobody;
    WITH_STABLE_TABLES(epoch)
    {
        pr_judge_local_client(&listener->subject, client, flow, decision);
        decision->epoch = epoch;
    }
    if (!decision->app)
        *mark_in(open_listeners, cookie) = open_mark(cookie, decision->epoch);
    if (decision->verdict == PR_VERDICT_DENY)
        lift_if_paused(decision);
}

static __noinline __attribute__((unused)) void
report_client(const struct pr_stamp *client, const struct pr_flow *flow,
              const struct pr_decision *decision)
{
    struct pr_event event = {.flow = *flow, .decision = *decision, .uid = PR_NO_UID};

    /* As the client sees it, like the records of the socket hook. */
    event.flow.inbound = 0;
    event.flow.port = flow->local_port;
    event.flow.local_port = flow->port;
    if (client) {
        event.pid = client->pid;
        event.uid = client->subject.uid;
        __builtin_memcpy(event.comm, client->comm, sizeof(event.comm));
    }
    report(&event, event.pid && current_pid() == event.pid ? bpf_get_current_task() : 0);
}

static __always_inline struct bpf_sock *
stream_socket(struct __sk_buff *skb)
{
    struct bpf_sock *sk = skb->sk;

    sk = sk ? bpf_sk_fullsock(sk) : NULL;
    return sk && sk->type == SOCK_STREAM ? sk : NULL;
}

static __always_inline int
passed_in_pause(struct bpf_sock *sk)
{
    const struct pr_stamp *stamp = stored_stamp(sk);

    return stamp && stamp->passed == PR_PASSED_IN_PAUSE;
}

/* Whether a packet is to or from a client that only a pause let in. A reset may end that. */
static __noinline __attribute__((unused)) int
is_left_from_pause(struct __sk_buff *skb)
{
    struct pr_flow flow = {.inbound = 1};
    struct bpf_sock *sk = stream_socket(skb), *sender;
    int left;

    if (!sk || read_packet(skb, &flow, &(struct headers){0}) & PACKET_RESET)
        return 0;
    if (passed_in_pause(sk))
        return 1;
    sender = find_sender(skb, &flow);
    if (!sender)
        return 0;
    left = passed_in_pause(sender);
    bpf_sk_release(sender);
    return left;
}

/* This judges as the listener gets the packet, so no listen() can come in between. */
static __always_inline int
admits_local_client(struct __sk_buff *skb)
{
    __u64 cookie = bpf_get_socket_cookie(skb);
    struct pr_flow flow = {.inbound = 1};
    struct pr_decision decision = {0};
    const struct pr_stamp *listener;
    struct pr_stamp *client = NULL;
    struct bpf_sock *sk, *sender;

    if (is_known_open(cookie) || !(sk = stream_socket(skb)) ||
        !(listener = find_stamp(sk, cookie)) ||
        !(read_packet(skb, &flow, &(struct headers){0}) & (PACKET_SYN | PACKET_DETOUR)))
        return 1;
    sender = find_sender(skb, &flow);
    /* Anyone may close it meanwhile, so its stamp must leave its slot. */
    if (sender && sender->state == BPF_TCP_SYN_SENT)
        client = settle_stamp(sender, cookie_of(sender));
    judge_local_client(listener, cookie, client ? &client->subject : &nobody, &flow, &decision);
    if (client && is_lifted(&decision))
        client->passed = PR_PASSED_IN_PAUSE;
    if (decision.claim && !is_lifted(&decision))
        report_client(client, &flow, &decision);
    if (sender)
        bpf_sk_release(sender);
    return decision.verdict != PR_VERDICT_DENY;
}

/* For each packet that comes in on the loopback device. */
static __always_inline int
admits_local_packet(struct __sk_buff *skb)
{
    struct bpf_sock *sk = skb->sk;

    if (sk && sk->state == BPF_TCP_LISTEN)
        return admits_local_client(skb);
    return !is_after_pause() || !is_left_from_pause(skb);
}

static __noinline __attribute__((unused)) struct bpf_sock *
find_listener(struct bpf_sock_addr *ctx, const struct pr_flow *flow)
{
    struct bpf_sock_tuple tuple = {0};

    if (flow->peer.lo != 1) {
        tuple.ipv4.saddr = tuple.ipv4.daddr = bpf_htonl(flow->peer.lo);
        tuple.ipv4.dport = bpf_htons(flow->port);
        return bpf_sk_lookup_tcp(ctx, &tuple, sizeof(tuple.ipv4), BPF_F_CURRENT_NETNS, 0);
    }
    tuple.ipv6.saddr[3] = tuple.ipv6.daddr[3] = bpf_htonl(1);
    tuple.ipv6.dport = bpf_htons(flow->port);
    return bpf_sk_lookup_tcp(ctx, &tuple, sizeof(tuple.ipv6), BPF_F_CURRENT_NETNS, 0);
}

/* For the usual loopback addresses, gives an error at once where the gate would only drop. */
static __always_inline int
may_connect_locally(struct bpf_sock_addr *ctx, struct pr_addr peer)
{
    struct pr_flow flow = {peer, bpf_ntohs(ctx->user_port), .proto = PROTO_TCP};
    struct pr_decision decision = {0};
    const struct pr_stamp *listener;
    __u64 *known = mark_in(open_ports, flow.port), cookie;
    __u64 mark = open_mark(peer.lo << 16 | flow.port, shortcuts.epoch);
    struct bpf_sock *sk;

    if (peer.hi || (peer.lo != 1 && peer.lo >> 24 != (PR_IPV4_MAPPED >> 24 | 127)) ||
        ctx->type != SOCK_STREAM || *known == mark || !(sk = find_listener(ctx, &flow)))
        return 1;
    cookie = cookie_of(sk);
    if (is_known_open(cookie))
        *known = mark;
    else if ((listener = find_stamp(sk, cookie)))
        judge_local_client(listener, cookie,
                           caller_subject(find_stamp(ctx->sk, bpf_get_socket_cookie(ctx))), &flow,
                           &decision);
    bpf_sk_release(sk);
    if (decision.verdict != PR_VERDICT_DENY)
        return 1;
    report_caller(&flow, &decision);
    return 0;
}

static __always_inline void
forget_open_port(const struct bpf_sock *sk)
{
    *mark_in(open_ports, sk->src_port) = 0;
}
