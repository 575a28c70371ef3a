/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the socket at the other end of a packet on the loopback device. */
#pragma once

#include "packet.h"

static __always_inline __u64
cookie_of(struct bpf_sock *sk)
{
    struct sock *address = as_address(sk);

    return BPF_CORE_READ(address, __sk_common.skc_cookie.counter);
}

/* The socket that an answer to this inbound packet would reach. The caller releases it. */
static __noinline struct bpf_sock *
find_sender(struct __sk_buff *skb, const struct pr_flow *flow)
{
    struct bpf_sock_tuple tuple = {0};
    __u64 size = sizeof(tuple.ipv6);

    if (skb->protocol == bpf_htons(ETH_P_IP)) {
        bpf_skb_load_bytes(skb, offsetof(struct iphdr, daddr), &tuple.ipv4.saddr, 4);
        bpf_skb_load_bytes(skb, offsetof(struct iphdr, saddr), &tuple.ipv4.daddr, 4);
        tuple.ipv4.sport = bpf_htons(flow->local_port);
        tuple.ipv4.dport = bpf_htons(flow->port);
        size = sizeof(tuple.ipv4);
    } else {
        bpf_skb_load_bytes(skb, offsetof(struct ipv6hdr, daddr), tuple.ipv6.saddr, 16);
        bpf_skb_load_bytes(skb, offsetof(struct ipv6hdr, saddr), tuple.ipv6.daddr, 16);
        tuple.ipv6.sport = bpf_htons(flow->local_port);
        tuple.ipv6.dport = bpf_htons(flow->port);
    }
    return flow->proto == PROTO_UDP ? bpf_sk_lookup_udp(skb, &tuple, size, BPF_F_CURRENT_NETNS, 0)
                                    : bpf_sk_lookup_tcp(skb, &tuple, size, BPF_F_CURRENT_NETNS, 0);
}
