/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The packet gate: the boundary. It sees each packet of each socket with its final address and
 * link, so no socket type, early socket or other program's rewriting gets round it. */
#include "audit.h"
#include "packet.h"
#include "serve.h"
#include "shortcuts.h"
#include "socket-route.h"

enum {
    DROP,
    PASS
};

/* Only the kernel's TCP can send these. A reset ends a connection that we have cut off. */
static __always_inline int
is_teardown(const struct bpf_sock *sk, int traits, int from_kernel)
{
    if (from_kernel && sk->type == SOCK_RAW)
        return traits & (PACKET_RESET | PACKET_BARE_ACK);
    return sk->type == SOCK_STREAM && (traits & PACKET_RESET);
}

static __always_inline __u8
socket_roles(const struct bpf_sock *sk, struct pr_stamp *stamp, int inbound)
{
    if (sk->type != SOCK_STREAM)
        return inbound ? PR_AS_CLIENT | PR_AS_SERVER : PR_AS_CLIENT;
    if (sk->state != BPF_TCP_LISTEN)
        return stamp ? stamp->roles : PR_AS_CLIENT;
    /* Accepted sockets copy this stamp, and the listener may once have connected. */
    if (stamp) {
        stamp->roles = PR_AS_SERVER;
        stamp->passed = 0;
    }
    return PR_AS_SERVER;
}

/* Policy IPsec encrypts before this hook runs, so the socket has to say who the peer is. The
 * socket hooks have judged an unconnected UDP socket's peer; other kinds leave no trace of it. */
static __always_inline __u64
unwrap_ipsec(struct bpf_sock *sk, struct pr_flow *flow, __u64 path)
{
    const struct pr_policies_row *all = pr_policies();
    __u8 proto = sk->type == SOCK_STREAM ? PROTO_TCP : sk->protocol;

    if (!all || !all->deviceless)
        return path;
    if (flow->proto != PROTO_ESP &&
        (flow->proto != PROTO_UDP || (proto == PROTO_UDP && flow->local_port == sk->src_port)))
        return path;
    if (proto != PROTO_TCP && proto != PROTO_UDP) {
        *flow = (struct pr_flow){.peer = ipv4_addr(0), .proto = proto, .roles = flow->roles};
        return path | PATH_IPSEC;
    }
    if (sk->dst_port) {
        struct pr_addr ipv4 = ipv4_addr(sk->dst_ip4);

        barrier_var(sk);
        flow->peer = ipv6_addr(sk->dst_ip6[0], sk->dst_ip6[1], sk->dst_ip6[2], sk->dst_ip6[3]);
        if (sk->family == AF_INET)
            flow->peer = ipv4;
        flow->proto = proto;
        flow->port = bpf_ntohs(sk->dst_port);
        flow->local_port = sk->src_port;
    }
    return path;
}

/* Notes a flow that passes: an observed one is reported once, not with every packet. */
static __always_inline int
remember(struct __sk_buff *skb, struct pr_stamp *stamp, const struct bpf_sock *sk,
         const struct pr_flow *flow, const struct pr_decision *decision, __u64 path)
{
    __u64 passed = decision->epoch << 32 | (__u32)path;
    int known;

    if (sk->type == SOCK_STREAM) {
        known = stamp->passed != 0;
        /* A pause ends with no new epoch. */
        if (sk->state != BPF_TCP_LISTEN && !is_lifted(decision))
            stamp->passed = passed;
        return known;
    }
    known = stamp->last.peer.hi == flow->peer.hi && stamp->last.peer.lo == flow->peer.lo &&
            stamp->last.port == flow->port;
    if (known || !decision->claim)
        return known;
    stamp->last = *flow;
    if (flow->proto == PROTO_UDP && sk->type == SOCK_DGRAM)
        list_udp_stamp(bpf_get_socket_cookie(skb), stamp);
    return 0;
}

static __always_inline int
opens_flow(const struct pr_flow *flow, const struct pr_decision *decision, int traits)
{
    return (flow->proto != PROTO_TCP || (traits & PACKET_SYN)) &&
           flow->inbound == (decision->role == PR_AS_SERVER);
}

static __noinline void
report_packet(struct __sk_buff *skb, const struct pr_stamp *stamp, const struct pr_flow *flow,
              const struct pr_decision *decision)
{
    struct task_struct *task = (void *)bpf_get_current_task();
    struct pr_event event = {.flow = *flow, .decision = *decision};

    event.cgroup_id = bpf_skb_cgroup_id(skb);
    event.uid = bpf_get_socket_uid(skb);
    if (stamp) {
        event.pid = stamp->pid;
        __builtin_memcpy(event.comm, stamp->comm, sizeof(event.comm));
    }
    report(&event, event.pid && current_pid() == event.pid ? (__u64)task : 0);
}

/* Whether what connect() has granted, going by the routes, holds on this link too. */
static __always_inline int
holds_on_link(const struct pr_slot *slot, const struct pr_flow *flow, __u32 ifindex)
{
    struct pr_decision decision = {0};

    /* A link that we know leaves the peer to that same policy, or to none. */
    if (shortcuts.one_policy && (is_plain_link(ifindex) || !(look_up_link(ifindex) & LINK_UNKNOWN)))
        return 1;
    find_claim(flow, ifindex | PATH_MAY_BE_TUNNEL, &decision);
    return decision.verdict == PR_VERDICT_ALLOW && !(slot->claim & ~decision.claim);
}

/* A SYN to the very peer that connect() has granted. */
__weak __noinline int
confirm_connect(struct __sk_buff *skb, __u64 cookie, __u32 epoch)
{
    struct pr_slot *slot = find_slot(cookie);
    struct pr_flow flow = {0};
    int is_first;

    if (!slot || slot->epoch != epoch ||
        read_packet(skb, &flow, &(struct headers){0}) != (PACKET_IP | PACKET_SYN) ||
        flow.peer.hi != slot->stamp.last.peer.hi || flow.peer.lo != slot->stamp.last.peer.lo ||
        flow.port != slot->stamp.last.port || !holds_on_link(slot, &flow, skb->ifindex) ||
        *(volatile __u32 *)&shortcuts.epoch != epoch || *(volatile __u64 *)&slot->cookie != cookie)
        return 0;
    is_first = !slot->passed;
    slot->passed = PR_PASSED(cookie, epoch, skb->ifindex);
    if (is_first)
        tally(slot->app, 1);
    return 1;
}

static __always_inline int
stored_verdict_holds(struct __sk_buff *skb, struct bpf_sock *sk)
{
    const struct pr_stamp *stamp;
    __u32 epoch;

    sk = bpf_sk_fullsock(sk);
    stamp = sk && sk->type == SOCK_STREAM ? stored_stamp(sk) : NULL;
    return stamp && (epoch = lasting_epoch()) &&
           stamp->passed == ((__u64)epoch << 32 | skb->ifindex) && !late_taint_of(&stamp->subject);
}

/* A SYN is always judged, so a verdict cannot carry over to the socket's next connection. */
static __always_inline int
has_passed(struct __sk_buff *skb, int inbound)
{
    struct bpf_sock *sk = skb->sk;
    const struct pr_slot *slot;
    __u32 epoch, state;
    __u64 cookie;

    if (!sk || (state = sk->state) == BPF_TCP_LISTEN || state == BPF_TCP_SYN_RECV)
        return 0;
    cookie = bpf_get_socket_cookie(skb);
    slot = find_slot(cookie);
    if (!slot || slot->moved)
        return state != BPF_TCP_SYN_SENT && stored_verdict_holds(skb, sk);
    /* Only a TCP socket's slot ever has an epoch. */
    if (!slot->epoch || !(epoch = lasting_epoch()) || late_taint_of(&slot->stamp.subject))
        return 0;
    return state == BPF_TCP_SYN_SENT && !inbound
               ? confirm_connect(skb, cookie, epoch)
               : slot->passed == PR_PASSED(cookie, epoch, skb->ifindex);
}

/* Without `searching`, it goes by the shortcuts alone. */
static __always_inline int
has_external_peer(struct __sk_buff *skb, int inbound, int searching)
{
    const struct ipv6hdr *ipv6 = (void *)(long)skb->data;
    const struct iphdr *ipv4 = (void *)ipv6;
    const void *end = (void *)(long)skb->data_end;
    const __be32 *words;
    struct pr_addr peer;

    if (skb->protocol == bpf_htons(ETH_P_IP) && (void *)(ipv4 + 1) <= end) {
        peer = ipv4_addr(inbound ? ipv4->saddr : ipv4->daddr);
    } else if (skb->protocol == bpf_htons(ETH_P_IPV6) && (void *)(ipv6 + 1) <= end) {
        words = (inbound ? &ipv6->saddr : &ipv6->daddr)->in6_u.u6_addr32;
        peer = ipv6_addr(words[0], words[1], words[2], words[3]);
    } else {
        return 0;
    }
    return searching ? is_plainly_external(peer.hi, peer.lo) : has_shortcut(peer);
}

/* For most packets this is all that runs. */
static __always_inline int
is_plain(struct __sk_buff *skb, int inbound, int searching)
{
    __u32 ifindex = skb->ifindex;

    return ifindex == LOOPBACK_IFINDEX ||
           (is_plain_link(ifindex) &&
            (!shortcuts.protects || has_external_peer(skb, inbound, searching)));
}

/* With `routed`, it judges a packet on any link. */
static __always_inline int
gate(struct __sk_buff *skb, int inbound, int routed)
{
    struct pr_flow flow = {.inbound = inbound};
    struct pr_decision decision = {0};
    __u64 path, route;
    __u32 link;
    struct bpf_sock *sk = skb->sk;
    const struct pr_subject *subject;
    struct pr_stamp *stamp;
    int traits, from_kernel, known = 0;

    if (!routed && is_plain(skb, inbound, 1))
        return PASS;
    link = look_up_link(skb->ifindex) | (routed ? LINK_PROTECTED : 0);
    if (link == LINK_PLAIN || !(path = packet_path(skb, link)))
        return PASS;
    sk = sk ? bpf_sk_fullsock(sk) : NULL;
    traits = read_packet(skb, &flow, &(struct headers){0});
    if (!sk || !traits)
        return DROP;
    stamp = settle_stamp(sk, bpf_get_socket_cookie(skb));
    from_kernel = !stamp && is_kernel_socket(as_address(sk));
    route = routed && !from_kernel ? socket_route(stamp, sk->mark) : 0;
    /* Not even a reset of an app with route=vpn leaves by the uplink. */
    if ((traits & PACKET_UPKEEP) || (!inbound && is_teardown(sk, traits, from_kernel) &&
                                     (!(route & PR_ROUTE_VPN) || (link & LINK_GUARDED))))
        return PASS;

    subject = stamp ? &stamp->subject : from_kernel ? &the_kernel : &nobody;
    flow.roles = socket_roles(sk, stamp, inbound);
    if (!inbound && !from_kernel)
        path = unwrap_ipsec(sk, &flow, path);
    flow.ongoing = pr_is_ongoing(stamp, &flow);
    decide(subject, &flow, path | PATH_ROUTE(route), &decision);
    name_routed_app(&decision, route);
    refuse_detour(traits, &decision);
    if (stamp && decision.verdict != PR_VERDICT_DENY)
        known = remember(skb, stamp, sk, &flow, &decision, path);
    if (decision.verdict != PR_VERDICT_ALLOW && !known)
        report_packet(skb, stamp, &flow, &decision);
    else if (decision.app && !known && opens_flow(&flow, &decision, traits))
        tally(decision.app, 1);
    return decision.verdict == PR_VERDICT_DENY ? DROP : PASS;
}

/* Whether the socket may have a route that limits its links. Its slot is only read, as that may
 * become another socket's at any moment. */
__weak __noinline int
may_be_routed(struct __sk_buff *skb)
{
    __u32 others = shortcuts.others_route, marked, number;
    __u64 cookie = bpf_get_socket_cookie(skb), route;
    const struct pr_slot *slot = find_slot(cookie);
    struct bpf_sock *sk = skb->sk;
    const struct pr_stamp *stamp;

    if (!sk || !(sk = bpf_sk_fullsock(sk)))
        return 0;
    marked = PR_MARKED_ROUTE(sk->mark);
    stamp = slot && !slot->moved ? &slot->stamp : stored_stamp(sk);
    if (!stamp)
        return slot || marked || (others & PR_ROUTE_VPN);
    route = *(const volatile __u64 *)&stamp->route;
    number = route & PR_ROUTE_MASK;
    return !is_current_route(route) || (number & PR_ROUTE_VPN) ||
           (is_direct_app(route) && late_taint_of(&stamp->subject)) ||
           (marked && marked != number) ||
           (slot && *(const volatile __u64 *)&slot->cookie != cookie);
}

/* On the loopback device, routes only concern a DNS socket that was connected before them. */
static __always_inline int
is_routed(struct __sk_buff *skb, int inbound)
{
    struct bpf_sock *sk;

    if (!shortcuts.route_epoch)
        return 0;
    if (skb->ifindex == LOOPBACK_IFINDEX &&
        (inbound || !(sk = skb->sk) || sk->dst_port != bpf_htons(PR_DNS_PORT)))
        return 0;
    return may_be_routed(skb);
}

static __always_inline int
judge_packet(struct __sk_buff *skb, int inbound)
{
    int routed = is_routed(skb, inbound);

    return (!routed && is_plain(skb, inbound, 0)) || has_passed(skb, inbound) ||
                   gate(skb, inbound, routed)
               ? PASS
               : DROP;
}

/* A connection from another machine needs its listener's stamp, as its peer may become internal. */
static __always_inline void
settle_listener(struct __sk_buff *skb)
{
    struct bpf_sock *sk = skb->sk;

    if (sk && sk->state == BPF_TCP_LISTEN && (sk = bpf_sk_fullsock(sk)))
        settle_stamp(sk, bpf_get_socket_cookie(skb));
}

SEC("cgroup_skb/egress")
int
pr_egress(struct __sk_buff *skb)
{
    return judge_packet(skb, 0);
}

SEC("cgroup_skb/ingress")
int
pr_ingress(struct __sk_buff *skb)
{
    if (skb->ifindex != LOOPBACK_IFINDEX)
        settle_listener(skb);
    else if (!admits_local_packet(skb))
        return DROP;
    return judge_packet(skb, 1);
}
