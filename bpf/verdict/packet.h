/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a packet's link and headers. */
#pragma once

#include "bpf/abi/link-kinds.h"
#include "verdict.h"

#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#define SHORTEST_TCP_HEADER 20
#define SHORTEST_TRANSPORT_HEADER 8
#define MAX_EXTENSION_HEADERS 6

enum {
    HEADER_HOPS = 0,
    HEADER_ROUTING = 43,
    HEADER_FRAGMENT = 44,
    HEADER_OPTIONS = 60
};
enum {
    TCP_FIN = 0x01,
    TCP_SYN = 0x02,
    TCP_RST = 0x04,
    TCP_ACK = 0x10
};

enum {
    PACKET_IP = 1 << 0,
    PACKET_UPKEEP = 1 << 1, /* neighbour discovery, group membership, an ICMP error */
    PACKET_RESET = 1 << 2,  /* TCP without data, as is the next */
    PACKET_BARE_ACK = 1 << 3,
    PACKET_SYN = 1 << 4,
    PACKET_DETOUR = 1 << 5, /* a routing header hides where it ends up */
    PACKET_FRAGMENT = 1 << 6,
    PACKET_OPTIONS = 1 << 7,   /* in IPv4, where they can hold a route */
    PACKET_MALFORMED = 1 << 8, /* cut short, or laid out so that its header could change later */
};

struct headers {
    __u16 network; /* offsets */
    __u16 transport;
    __u32 id; /* IPv4's, or that of an IPv6 fragment */
};

static __always_inline struct net_device *
packet_device(struct __sk_buff *skb)
{
    return BPF_CORE_READ((struct sk_buff *)as_address(skb), dev);
}

/* Where the IP header starts, for tc programs. The device's type does not tell: on the way in,
 * XFRM, GRE and OpenVPN's offload leave the outer packet's headers in front of it. */
static __always_inline __u16
link_header_size(struct __sk_buff *skb)
{
    struct sk_buff *packet = as_address(skb);

    return BPF_CORE_READ(packet, head) + BPF_CORE_READ(packet, network_header) -
           BPF_CORE_READ(packet, data);
}

static __always_inline int
may_be_tunnel(struct net_device *device, int overlays)
{
    const char *name = BPF_CORE_READ(device, rtnl_link_ops, kind);
    char kind[8] = {0};

    bpf_probe_read_kernel_str(kind, sizeof(kind), name);
    return pr_is_vpn_kind(kind) || (overlays && pr_is_overlay_kind(kind));
}

enum {
    LINK_PLAIN, /* no policy could care: the way out for most packets */
    LINK_GUARDED = 1 << 0,
    LINK_UNKNOWN = 1 << 1,
    LINK_PROTECTED = 1 << 2,
    LINK_HOLD_OVERLAY = 1 << 3, /* only with LINK_UNKNOWN */
};

/* Returns LINK_ bits. One handle sees one set of tables, so a swap cannot tear this. */
__weak __noinline __u32
look_up_link(__u32 ifindex)
{
    pr_tables rows = PR_OPEN();
    const struct pr_network_row *network = PR_AS(network, pr_row_in(rows, PR_ROW_NETWORK));
    const struct pr_link_row *link;
    __u32 unknown;

    if (!rows || !network)
        return LINK_PLAIN;
    unknown = LINK_UNKNOWN | (network->flags & PR_HAS_OVERLAYS ? LINK_HOLD_OVERLAY : 0);
    link = PR_AS(link, pr_floor_in(rows, network->links, 0, ifindex));
    return (network->flags & PR_HAS_ANY_LINK ? LINK_PROTECTED : 0) |
           (!link || link->ifindex != ifindex ? unknown
            : link->policies                  ? LINK_GUARDED
                                              : 0);
}

/* The packet's path for decide(), or 0 if no policy could care. */
__weak __noinline __u64
packet_path(struct __sk_buff *skb, __u32 link)
{
    __u64 path = skb->ifindex;
    struct net_device *device;

    if (link == LINK_PLAIN)
        return 0;
    device = packet_device(skb);
    if (BPF_CORE_READ(device, nd_net.net, net_cookie) != netns_cookie)
        return 0;
    /* A known tunnel may be unknown again by the time of the verdict. */
    if ((link & LINK_GUARDED) ||
        ((link & LINK_UNKNOWN) && may_be_tunnel(device, link & LINK_HOLD_OVERLAY)))
        return path | PATH_MAY_BE_TUNNEL;
    return link & LINK_PROTECTED ? path : 0;
}

/* Whether a packet of `length`, with its IP headers, ends inside its transport header; or is a
 * later fragment that starts inside TCP's. A length of 0 is that of a very large GSO packet. */
static __always_inline int
shape_traits(const struct pr_flow *flow, const struct headers *headers, __u32 length, __u32 start)
{
    __u32 needed = flow->proto == PROTO_TCP ? SHORTEST_TCP_HEADER : SHORTEST_TRANSPORT_HEADER;

    if (flow->any_port)
        return start < needed ? PACKET_MALFORMED : 0;
    return length && headers->network + length < headers->transport + needed ? PACKET_MALFORMED : 0;
}

static __always_inline int
read_ipv4(struct __sk_buff *skb, struct pr_flow *flow, struct headers *headers)
{
    struct iphdr header;
    __u32 fragment;

    if (bpf_skb_load_bytes(skb, headers->network, &header, sizeof(header)))
        return 0;
    fragment = bpf_ntohs(header.frag_off) & 0x3fff;
    flow->peer = ipv4_addr(flow->inbound ? header.saddr : header.daddr);
    flow->proto = header.protocol;
    flow->any_port = (fragment & 0x1fff) != 0;
    headers->transport = headers->network + header.ihl * 4;
    headers->id = bpf_ntohs(header.id);
    return PACKET_IP | (fragment ? PACKET_FRAGMENT : 0) | (header.ihl != 5 ? PACKET_OPTIONS : 0) |
           shape_traits(flow, headers, bpf_ntohs(header.tot_len), (fragment & 0x1fff) * 8);
}

static __always_inline int
read_ipv6(struct __sk_buff *skb, struct pr_flow *flow, struct headers *headers)
{
    __u32 peer_at = flow->inbound ? __builtin_offsetof(struct ipv6hdr, saddr)
                                  : __builtin_offsetof(struct ipv6hdr, daddr);
    __u32 offset = headers->network + sizeof(struct ipv6hdr), length, start = 0;
    int traits = PACKET_IP, seen = 0;
    __be32 words[4];
    __u8 *bytes = (__u8 *)words;

    if (bpf_skb_load_bytes(skb, headers->network + peer_at, words, sizeof(words)))
        return 0;
    flow->peer = ipv6_addr(words[0], words[1], words[2], words[3]);
    bpf_skb_load_bytes(skb, headers->network, words, 8);
    flow->proto = bytes[6];
    length = bytes[4] << 8 | bytes[5];
    for (; !flow->any_port; seen++) {
        __u8 kind = flow->proto;

        if (kind == HEADER_ROUTING || seen == MAX_EXTENSION_HEADERS)
            return traits | PACKET_DETOUR;
        if (kind != HEADER_HOPS && kind != HEADER_FRAGMENT && kind != HEADER_OPTIONS)
            break;
        if (bpf_skb_load_bytes(skb, offset, words, 8))
            return traits | PACKET_DETOUR;
        flow->proto = bytes[0];
        offset += kind == HEADER_FRAGMENT ? 8 : (bytes[1] + 1) * 8;
        if (kind == HEADER_FRAGMENT) {
            start = (bytes[2] << 8 | bytes[3]) & 0xfff8;
            flow->any_port = start != 0;
            headers->id = words[1];
            traits |= PACKET_FRAGMENT;
        }
    }
    headers->transport = offset;
    return traits |
           shape_traits(flow, headers, length ? length + sizeof(struct ipv6hdr) : 0, start);
}

static __always_inline int
icmp_traits(__u8 proto, __u8 type)
{
    if (proto == PROTO_ICMP)
        return type == 3 || type == 11 || type == 12 ? PACKET_UPKEEP : 0;
    return (type >= 1 && type <= 4) || (type >= 130 && type <= 137) || type == 143 ? PACKET_UPKEEP
                                                                                   : 0;
}

static __always_inline int
tcp_traits(struct __sk_buff *skb, __u32 offset)
{
    __u8 fields[2]; /* header length and flags */
    int traits;

    if (bpf_skb_load_bytes(skb, offset + 12, fields, sizeof(fields)))
        return PACKET_SYN;
    traits = fields[1] & TCP_SYN ? PACKET_SYN : 0;
    if (skb->len != offset + (fields[0] >> 4) * 4)
        return traits;
    if (fields[1] & TCP_RST)
        return traits | PACKET_RESET;
    return fields[1] & TCP_ACK ? traits | PACKET_BARE_ACK : traits;
}

/* Fills in `flow`, whose `inbound` is set, and `headers`, whose `network` is. Returns PACKET_ bits.
 */
__weak __noinline int
read_packet(struct __sk_buff *skb, struct pr_flow *flow, struct headers *headers)
{
    __be16 ports[2] = {0};
    int traits = 0;

    if (!flow || !headers)
        return 0;
    if (skb->protocol == bpf_htons(ETH_P_IP))
        traits = read_ipv4(skb, flow, headers);
    else if (skb->protocol == bpf_htons(ETH_P_IPV6))
        traits = read_ipv6(skb, flow, headers);
    if (!traits || (traits & PACKET_DETOUR) || flow->any_port)
        return traits;
    if (bpf_skb_load_bytes(skb, headers->transport, ports, sizeof(ports)))
        return traits | PACKET_MALFORMED;
    if (flow->proto == PROTO_IGMP)
        return traits | PACKET_UPKEEP;
    if (flow->proto == PROTO_ICMP || flow->proto == PROTO_ICMPV6)
        return traits | icmp_traits(flow->proto, *(__u8 *)ports);
    if (flow->proto != PROTO_TCP && flow->proto != PROTO_UDP)
        return traits;
    flow->port = bpf_ntohs(flow->inbound ? ports[0] : ports[1]);
    flow->local_port = bpf_ntohs(flow->inbound ? ports[1] : ports[0]);
    return flow->proto == PROTO_TCP ? traits | tcp_traits(skb, headers->transport) : traits;
}

/* A granted first hop must not become a way to the rest of the network. */
static __always_inline void
refuse_detour(int traits, struct pr_decision *decision)
{
    if ((traits & PACKET_DETOUR) && decision->claim && decision->verdict == PR_VERDICT_ALLOW) {
        decision->verdict = PR_VERDICT_DENY;
        decision->reason = PR_REASON_SOURCE_ROUTE;
    }
}
