/* SPDX-License-Identifier: GPL-2.0-or-later */
/* On a tunnel's way out, after the verdict: tells a gateway which app each packet is from. */
#include "tag.h"
#include "bpf/verdict/sender.h"
#include "bpf/verdict/socket-route.h"

#include <linux/pkt_cls.h>

#define UDP_HEADER_SIZE 8

/* A later fragment has no ports to find its grant by, and needs the very id of the first. */
PR_MAP(first_tags, BPF_MAP_TYPE_LRU_HASH, 256, 0, struct datagram, struct pr_tag);

/* Whether segmentation would count the id past the spare bits, and into the app's number. */
static __always_inline int
has_too_many_segments(struct __sk_buff *skb, const struct headers *headers,
                      const struct pr_flow *flow)
{
    __u32 start = headers->transport + UDP_HEADER_SIZE;
    __u8 length = 0;

    if (!skb->gso_size || !is_ipv4(skb))
        return 0;
    if (flow->proto == PROTO_TCP) {
        bpf_skb_load_bytes(skb, headers->transport + 12, &length, 1);
        start = headers->transport + (length >> 4) * 4;
    }
    return skb->len - start > skb->gso_size * PR_MAX_SEGMENTS;
}

__weak __noinline int
share_tag(struct __sk_buff *skb, const struct headers *headers, const struct pr_flow *flow,
          struct pr_tag *tag)
{
    struct datagram datagram = {0};
    const struct pr_tag *first;
    struct pr_tag copy;

    if (!headers || !flow || !tag)
        return 0;
    name_datagram(skb, headers, flow, &datagram);
    /* Older kernels take a map's new value only from the stack. */
    copy = *tag;
    if (!flow->any_port)
        bpf_map_update_elem(&first_tags, &datagram, &copy, BPF_ANY);
    else if ((first = bpf_map_lookup_elem(&first_tags, &datagram)))
        *tag = *first;
    return 0;
}

static __always_inline void
find_grant(struct __sk_buff *skb, struct pr_flow *flow, int traits, __u64 path,
           struct pr_decision *decision)
{
    const struct pr_subject *subject = packet_subject(skb, flow);
    struct bpf_sock *sk = skb->sk;

    flow->roles = PR_AS_CLIENT;
    if (subject) {
        path |= PATH_ROUTE(forwarded_route(subject));
    } else {
        const struct pr_stamp *stamp;

        sk = sk ? bpf_sk_fullsock(sk) : NULL;
        stamp = sk ? settle_stamp(sk, bpf_get_socket_cookie(skb)) : NULL;
        subject = stamp ? &stamp->subject : &nobody;
        if (stamp && flow->proto == PROTO_TCP)
            flow->roles = stamp->roles;
        flow->ongoing = pr_is_ongoing(stamp, flow);
        if (stamp && shortcuts.route_epoch)
            path |= PATH_ROUTE(stamp->route & PR_ROUTE_MASK);
    }
    decide(subject, flow, path | PATH_TAGGING, decision);
    if (!decision->number && decision->claim && !IS_FORWARDED(subject) &&
        (traits & (PACKET_UPKEEP | PACKET_RESET | PACKET_BARE_ACK)))
        decision->number = PR_NUMBER_UPKEEP;
}

SEC("tc")
int
pr_tag(struct __sk_buff *skb)
{
    struct headers headers = {.network = link_header_size(skb)};
    struct pr_decision decision = {0};
    struct pr_flow flow = {0};
    __u64 path = packet_path(skb, look_up_link(skb->ifindex));
    int traits = path ? read_packet(skb, &flow, &headers) : 0, failed = 0;
    struct pr_tag tag;

    if (traits)
        find_grant(skb, &flow, traits, path, &decision);
    if (!decision.tagged)
        return TC_ACT_UNSPEC;
    tag = (struct pr_tag){.number = decision.number, .serial = decision.serial};
    if (traits & PACKET_FRAGMENT)
        share_tag(skb, &headers, &flow, &tag);
    if (tag.number)
        failed = has_too_many_segments(skb, &headers, &flow) ||
                 write_tag(skb, &headers, tag, skb->gso_size ? 0 : headers.id);
    else if (read_tag(skb, &headers).marked)
        failed = rewrite(skb, headers.network, 0, -1);
    return failed ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}
