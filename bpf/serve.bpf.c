/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `serve`: keeps other programs off an app's TCP listeners on this machine, through which it would
 * lend its grants. These are attached only while some app guards its ports. */
#include "caller.h"
#include "packet.h"
#include "stamp.h"

#define MOST_HOSTS 4

enum {
    DROP,
    PASS
};

/* Of a socket that was looked up, and that anyone may close meanwhile. */
static __always_inline const struct pr_stamp *
stamp_of(struct bpf_sock *sk)
{
    struct sock *address = as_address(sk);

    return settle_stamp(sk, BPF_CORE_READ(address, __sk_common.skc_cookie.counter));
}

/* Sets the claim and the app if one of the apps that `host` is does not let `guest` in. */
__weak __noinline int
find_refusal(const struct pr_subject *host, const struct pr_subject *guest,
             struct pr_decision *decision)
{
    struct pr_flow question = {0};
    __u32 policy;

    if (!host || !guest || !decision)
        return 0;
    for (int turn = 0; turn <= MOST_HOSTS; turn++) {
        question.roles = PR_AS_HOST;
        *decision = (struct pr_decision){.claim = ~0ULL};
        for (int proof = 0; proof < PR_PROOF_EVERYONE; proof++)
            pr_try_proof(host, &question, decision, proof);
        if (!decision->app)
            break;
        question.roles = PR_AS_GUEST;
        question.peer.lo = decision->app;
        policy = decision->policy;
        for (int proof = 0; turn < MOST_HOSTS && proof < PR_PROOF_EVERYONE && !decision->role;
             proof++)
            pr_try_proof(guest, &question, decision, proof);
        if (!decision->role) {
            decision->claim = 1ULL << policy % PR_MAX_POLICIES;
            return 0;
        }
    }
    decision->claim = 0;
    return 0;
}

static __always_inline void
judge_guest(const struct pr_stamp *listener, const struct pr_subject *guest,
            const struct pr_flow *flow, struct pr_decision *decision)
{
    __u64 epoch = 0;

    if (is_paused())
        return;
    if (spoiled_reason(guest))
        guest = &nobody;
    WITH_STABLE_TABLES(epoch)
    {
        find_refusal(&listener->subject, guest, decision);
        decision->epoch = epoch;
    }
    if (!decision->claim)
        return;
    decision->reason = PR_REASON_NOT_SERVED;
    pr_deny(flow, decision);
}

/* The socket that a packet from the listener to the sender of this one would reach. */
static __noinline struct bpf_sock *
find_sender(struct __sk_buff *skb, const struct pr_flow *flow)
{
    struct bpf_sock_tuple tuple = {0};

    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        bpf_skb_load_bytes(skb, offsetof(struct iphdr, daddr), &tuple.ipv4.saddr, 4);
        bpf_skb_load_bytes(skb, offsetof(struct iphdr, saddr), &tuple.ipv4.daddr, 4);
        tuple.ipv4.sport = bpf_htons(flow->local_port);
        tuple.ipv4.dport = bpf_htons(flow->port);
        return bpf_sk_lookup_tcp(skb, &tuple, sizeof(tuple.ipv4), BPF_F_CURRENT_NETNS, 0);
    }
    bpf_skb_load_bytes(skb, offsetof(struct ipv6hdr, daddr), tuple.ipv6.saddr, 16);
    bpf_skb_load_bytes(skb, offsetof(struct ipv6hdr, saddr), tuple.ipv6.daddr, 16);
    tuple.ipv6.sport = bpf_htons(flow->local_port);
    tuple.ipv6.dport = bpf_htons(flow->port);
    return bpf_sk_lookup_tcp(skb, &tuple, sizeof(tuple.ipv6), BPF_F_CURRENT_NETNS, 0);
}

static __noinline void
report_guest(const struct pr_stamp *guest, const struct pr_flow *flow,
             const struct pr_decision *decision)
{
    struct pr_event event = {.flow = *flow, .decision = *decision, .uid = PR_NO_UID};

    /* As the guest sees it, like the records of the socket hook. */
    event.flow.inbound = 0;
    event.flow.port = flow->local_port;
    event.flow.local_port = flow->port;
    if (guest) {
        event.pid = guest->pid;
        event.uid = guest->subject.uid;
        __builtin_memcpy(event.comm, guest->comm, sizeof(event.comm));
    }
    report(&event, event.pid && current_pid() == event.pid ? bpf_get_current_task() : 0);
}

/* The boundary. It judges as the listener gets the packet, so no listen() can come in between. */
SEC("cgroup_skb/ingress")
int
pr_serve_gate(struct __sk_buff *skb)
{
    struct pr_flow flow = {.inbound = 1};
    struct pr_decision decision = {0};
    const struct pr_stamp *listener, *guest = NULL;
    struct bpf_sock *sk = skb->sk, *sender;

    sk = skb->ifindex == LOOPBACK_IFINDEX && sk ? bpf_sk_fullsock(sk) : NULL;
    if (!sk || sk->type != SOCK_STREAM || sk->state != BPF_TCP_LISTEN ||
        !(listener = stamp_of(sk)) ||
        !(read_packet(skb, &flow, &(struct headers){0}) & (PACKET_SYN | PACKET_DETOUR)))
        return PASS;
    sender = find_sender(skb, &flow);
    if (sender && sender->state == BPF_TCP_SYN_SENT)
        guest = stamp_of(sender);
    judge_guest(listener, guest ? &guest->subject : &nobody, &flow, &decision);
    if (decision.claim)
        report_guest(guest, &flow, &decision);
    if (sender)
        bpf_sk_release(sender);
    return decision.verdict == PR_VERDICT_DENY ? DROP : PASS;
}

static __noinline struct bpf_sock *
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

/* A courtesy for the usual addresses: an error at once, in place of silence. */
static __always_inline int
may_connect(struct bpf_sock_addr *ctx, struct pr_addr peer)
{
    struct pr_flow flow = {peer, bpf_ntohs(ctx->user_port), .proto = PROTO_TCP};
    struct pr_decision decision = {0};
    const struct pr_stamp *listener;
    struct bpf_sock *sk;

    if (peer.hi || (peer.lo != 1 && peer.lo >> 24 != (PR_IPV4_MAPPED >> 24 | 127)) ||
        ctx->type != SOCK_STREAM || !(sk = find_listener(ctx, &flow)))
        return 1;
    listener = stamp_of(sk);
    if (listener)
        judge_guest(listener, caller_subject(find_stamp(ctx->sk, bpf_get_socket_cookie(ctx))),
                    &flow, &decision);
    bpf_sk_release(sk);
    if (decision.verdict != PR_VERDICT_DENY)
        return 1;
    report_caller(&flow, &decision);
    return 0;
}

SEC("cgroup/connect4")
int
pr_serve4(struct bpf_sock_addr *ctx)
{
    return may_connect(ctx, ipv4_addr(ctx->user_ip4)) ? 1 : 0;
}

SEC("cgroup/connect6")
int
pr_serve6(struct bpf_sock_addr *ctx)
{
    return may_connect(ctx, ipv6_addr(ctx->user_ip6[0], ctx->user_ip6[1], ctx->user_ip6[2],
                                      ctx->user_ip6[3]))
               ? 1
               : 0;
}
