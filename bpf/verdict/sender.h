/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who is behind a packet on a tunnel's way out. */
#pragma once

#include "packet.h"

/* Off the stack, which the decision needs. One packet's filters end before the next one's start. */
PR_MAP(forwarded, BPF_MAP_TYPE_PERCPU_ARRAY, 1, 0, __u32, struct pr_subject);

#define IS_FORWARDED(subject) ((subject)->self.volume == PR_KIND_FORWARDED)

/* By the link that it came in on, which no sender can forge as it could an address. */
static __always_inline const struct pr_subject *
forwarded_subject(const struct __sk_buff *skb)
{
    struct pr_subject *subject = lookup_index(&forwarded, 0);

    if (!subject)
        return &nobody;
    pr_forwarded_from(subject, skb->ingress_ifindex);
    return subject;
}

/* A kernel tunnel's packet still names the socket whose packet it wraps, and skips the gate. */
static __always_inline int
is_wrapped(struct __sk_buff *skb, const struct bpf_sock *sk, const struct pr_flow *flow)
{
    struct sk_buff *packet = as_address(skb);

    if (BPF_CORE_READ(packet, inner_network_header) !=
        BPF_CORE_READ(packet, inner_transport_header))
        return 1;
    /* WireGuard leaves no such trace, but its port is its own. */
    return flow->proto == PROTO_UDP && !flow->any_port &&
           (!sk || (sk->type != SOCK_RAW &&
                    (sk->protocol != PROTO_UDP || sk->src_port != flow->local_port)));
}

/* NULL if the packet gate has judged the packet already; `nobody` for a packet socket's. */
static __always_inline const struct pr_subject *
packet_subject(struct __sk_buff *skb, const struct pr_flow *flow)
{
    struct bpf_sock *sk = skb->sk;
    struct sock *address;

    if (skb->ingress_ifindex)
        return forwarded_subject(skb);
    if (!sk)
        return &the_kernel;
    address = as_address(sk);
    if (!is_our_socket(address))
        return forwarded_subject(skb);
    if (sk->family != AF_INET && sk->family != AF_INET6)
        return &nobody;
    sk = bpf_sk_fullsock(sk);
    if (is_wrapped(skb, sk, flow))
        return &the_kernel;
    /* The gate misses kernel sockets when we are attached below the machine's root cgroup. */
    if (sk && is_kernel_socket(address) && !bpf_sk_storage_get(&stamps, sk, NULL, 0))
        return &the_kernel;
    return NULL;
}
