/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tag on the wire; docs/gateway.md has the picture. */
#pragma once

#include "bpf/verdict/packet.h"

#define MARK 0x0c /* the low two bits of DSCP: its pool for local use */
#define ECN 0x03
#define SPARE_BITS 7 /* of IPv4's id, for segmentation to count in */
#define SPARE_MASK ((1 << SPARE_BITS) - 1)

/* The first words of either IP header, which hold all of the tag. */
union tag_words {
    struct {
        __u8 version;
        __u8 class;
        __be16 length;
        __be16 id;
        __be16 fragment;
        __be16 ttl_and_proto;
        __be16 check;
    } ipv4;
    __be32 ipv6;
};

/* Fragments of one datagram. */
struct datagram {
    struct pr_addr source;
    struct pr_addr destination;
    __u32 id;
    __u32 proto; /* IPv6 tells datagrams apart without it */
};

static __always_inline int
is_ipv4(const struct __sk_buff *skb)
{
    return skb->protocol == bpf_htons(ETH_P_IP);
}

static __always_inline void
read_source(struct __sk_buff *skb, const struct headers *headers, struct pr_addr *source)
{
    __be32 words[4] = {0};

    if (is_ipv4(skb)) {
        bpf_skb_load_bytes(skb, headers->network + __builtin_offsetof(struct iphdr, saddr), words,
                           4);
        *source = ipv4_addr(words[0]);
    } else {
        bpf_skb_load_bytes(skb, headers->network + __builtin_offsetof(struct ipv6hdr, saddr), words,
                           sizeof(words));
        *source = ipv6_addr(words[0], words[1], words[2], words[3]);
    }
}

/* `number` is 0 if the packet has no tag. */
static __always_inline struct pr_tag
read_tag(struct __sk_buff *skb, const struct headers *headers)
{
    union tag_words words = {0};
    __u32 word;

    bpf_skb_load_bytes(skb, headers->network, &words, sizeof(words));
    if (is_ipv4(skb) && (words.ipv4.class & MARK) == MARK)
        return (struct pr_tag){bpf_ntohs(words.ipv4.id) >> SPARE_BITS, words.ipv4.class >> 4, 0xf,
                               1};
    word = bpf_ntohl(words.ipv6);
    if (!is_ipv4(skb) && (word >> 20 & MARK) == MARK)
        return (struct pr_tag){word >> 11 & 0x1ff, (word >> 24 & 0xf) | (word & 0x7ff) << 4,
                               PR_SERIAL_MASK, 1};
    return (struct pr_tag){0};
}

/* Sets DSCP, and `label`: IPv4's id or IPv6's flow label; with -1, leaves that. */
__weak __noinline int
rewrite(struct __sk_buff *skb, __u32 offset, __u32 dscp, int label)
{
    union tag_words words;
    __u32 sum;

    if (bpf_skb_load_bytes(skb, offset, &words, sizeof(words)))
        return -1;
    if (!is_ipv4(skb)) {
        __u32 word = bpf_ntohl(words.ipv6);

        words.ipv6 =
            bpf_htonl((word & 0xf0300000) | dscp << 22 | (label < 0 ? word & 0xfffff : label));
        return bpf_skb_store_bytes(skb, offset, &words, sizeof(words.ipv6), BPF_F_RECOMPUTE_CSUM);
    }
    /* RFC 1624, in which byte order does not matter. */
    sum = (__u16)~words.ipv4.check + (__u16) ~*(__u16 *)&words + (__u16)~words.ipv4.id;
    words.ipv4.class = dscp << 2 | (words.ipv4.class & ECN);
    if (label >= 0)
        words.ipv4.id = bpf_htons(label);
    sum += *(__u16 *)&words + words.ipv4.id;
    sum = (sum & 0xffff) + (sum >> 16);
    words.ipv4.check = ~(sum + (sum >> 16));
    return bpf_skb_store_bytes(skb, offset, &words, sizeof(words), 0);
}

/* `spare` goes into IPv4's spare bits. */
static __always_inline int
write_tag(struct __sk_buff *skb, const struct headers *headers, struct pr_tag tag, __u32 spare)
{
    return rewrite(skb, headers->network, (tag.serial & 0xf) << 2 | MARK >> 2,
                   is_ipv4(skb) ? tag.number << SPARE_BITS | (spare & SPARE_MASK)
                                : tag.number << 11 | (tag.serial >> 4 & 0x7ff));
}

static __always_inline void
name_datagram(struct __sk_buff *skb, const struct headers *headers, const struct pr_flow *flow,
              struct datagram *datagram)
{
    read_source(skb, headers, &datagram->source);
    datagram->destination = flow->peer;
    datagram->id = headers->id;
    datagram->proto = is_ipv4(skb) ? flow->proto : 0;
}
