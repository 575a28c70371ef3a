/* SPDX-License-Identifier: GPL-2.0-or-later */
/* On a tunnel's way out: judges the packets that no socket hook has seen, such as those routed in
 * from containers and virtual machines. */
#include "audit.h"
#include "packet.h"

#include <linux/pkt_cls.h>

#define ARPHRD_ETHER 1

static struct pr_subject forwarded = {.self.volume = PR_KIND_FORWARDED, .uid = PR_NO_UID};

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

/* NULL if the packet gate has judged the packet already. */
static __always_inline const struct pr_subject *
packet_subject(struct __sk_buff *skb, const struct pr_flow *flow)
{
    struct bpf_sock *sk = skb->sk;
    struct sock *address;

    if (skb->ingress_ifindex)
        return &forwarded;
    if (!sk)
        return &the_kernel;
    address = as_address(sk);
    if (!is_our_socket(address))
        return &forwarded;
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

SEC("tc")
int
pr_forward(struct __sk_buff *skb)
{
    const struct pr_subject *subject;
    struct pr_event event = {.flow.roles = PR_AS_CLIENT, .uid = PR_NO_UID};
    struct net_device *device;
    __u64 path = packet_path(skb);
    int traits;

    if (!path || skb->protocol == bpf_htons(ETH_P_ARP))
        return TC_ACT_UNSPEC;
    device = packet_device(skb);
    traits =
        read_packet(skb, &event.flow, BPF_CORE_READ(device, type) == ARPHRD_ETHER ? ETH_HLEN : 0);
    subject = packet_subject(skb, &event.flow);
    if (!subject ||
        (subject != &forwarded && (traits & (PACKET_UPKEEP | PACKET_RESET | PACKET_BARE_ACK))))
        return TC_ACT_UNSPEC;
    decide_stable(subject, &event.flow, path, &event.decision);
    refuse_detour(traits, &event.decision);
    if (event.decision.verdict != PR_VERDICT_ALLOW)
        report(&event, 0);
    /* UNSPEC lets the link's other filters run. */
    return event.decision.verdict == PR_VERDICT_DENY ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}
