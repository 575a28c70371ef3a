/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the DNS messages in a tunnel's datagrams and TCP streams. It only looks, and holds nothing
 * up. */
#pragma once

#include "learn.h"

#define DNS_PORT 53
#define DNS_UDP_HEADER_SIZE 8
#define STREAM_WAYS 4
#define STREAMS 64 /* each way */
#define MOST_PIECES 256

/* One direction of a connection. It is followed from its first byte or not at all, or a record's
 * data could pass for a message. */
struct stream {
    struct exchange exchange;
    __u32 open;
    __u32 sequence; /* of the next byte */
    __u32 prefixed; /* how many of the two bytes of length have come */
    __u32 size;     /* of the message */
    __u32 have;
    __u32 unused;
    __u8 bytes[PR_DNS_SIZE];
};

/* No LRU map, which at this size drops entries that are in use. */
PR_MAP(streams, BPF_MAP_TYPE_ARRAY, 2 * STREAMS, 0, __u32, struct stream);

static __always_inline int
is_dns(const struct pr_flow *flow, __u16 servers_port)
{
    return servers_port == DNS_PORT && (flow->proto == PROTO_UDP || flow->proto == PROTO_TCP);
}

static __always_inline __u32
up_to(__u32 value, __u32 most)
{
    return value < most ? value : most;
}

/* Copies from the packet into the message. */
__weak __noinline int
load_piece(struct __sk_buff *skb, __u64 to, __u64 size)
{
    struct dns_scratch *scratch = this_scratch();

    /* So that older verifiers see that the size is at least 1. */
    size--;
    barrier_var(to);
    barrier_var(size);
    if (!scratch || to >= PR_DNS_SIZE || size >= PR_DNS_SIZE)
        return 0;
    return bpf_skb_load_bytes(skb, scratch->offset, scratch->message.bytes + to, size + 1) == 0;
}

__weak __noinline int
copy_stream(__u32 slot, __u64 size, int saving)
{
    struct stream *stream = lookup_index(&streams, slot);
    struct dns_scratch *scratch = this_scratch();

    barrier_var(size);
    if (!stream || !scratch || size > PR_DNS_SIZE)
        return 0;
    if (saving)
        bpf_probe_read_kernel(stream->bytes, size, scratch->message.bytes);
    else
        bpf_probe_read_kernel(scratch->message.bytes, size, stream->bytes);
    return 0;
}

struct stream_walk {
    struct __sk_buff *skb;
    __u64 slot;
};

/* Takes a byte of a length, or all that the packet has of a message. */
static long
stream_step(__u32 turn __attribute__((unused)), struct stream_walk *walk)
{
    struct stream *stream = lookup_index(&streams, walk->slot);
    struct dns_scratch *scratch = this_scratch();
    __u32 piece = 1;

    if (!stream || !scratch || scratch->offset >= scratch->end)
        return 1;
    if (stream->prefixed < 2) {
        stream->open &= load_piece(walk->skb, 0, 1);
        stream->size = (stream->size << 8 | scratch->message.bytes[0]) & 0xffff;
        stream->prefixed++;
        stream->have = 0;
    } else {
        piece = up_to(stream->size - stream->have, scratch->end - scratch->offset);
        copy_stream(walk->slot, up_to(stream->have, PR_DNS_SIZE), 0);
        load_piece(walk->skb, stream->have, up_to(piece, PR_DNS_SIZE - stream->have));
        stream->have += piece;
        scratch->message.size = up_to(stream->have, PR_DNS_SIZE);
        stream->prefixed = stream->have < stream->size ? 2 : 0;
    }
    scratch->offset += piece;
    stream->sequence += piece;
    if (!stream->prefixed)
        take_message();
    else if (stream->have)
        copy_stream(walk->slot, scratch->message.size, 1);
    return !stream->open;
}

static __always_inline int
is_same_exchange(const struct exchange *a, const struct exchange *b)
{
    return !((a->server.hi ^ b->server.hi) | (a->server.lo ^ b->server.lo) |
             (a->client.hi ^ b->client.hi) | (a->client.lo ^ b->client.lo) |
             (a->ifindex ^ b->ifindex) | (a->port ^ b->port));
}

/* Returns its slot; or, if it is `starting`, the one to take; or -1. */
__weak __noinline int
find_stream(int starting)
{
    const struct dns_scratch *scratch = this_scratch();
    int spare = -1;

    for (__u32 way = 0; scratch && way < STREAM_WAYS; way++) {
        const struct exchange *exchange = &scratch->question.exchange;
        __u32 slot = (exchange->port + exchange->client.lo + way) % STREAMS +
                     (scratch->is_answer & 1) * STREAMS;
        const struct stream *stream = lookup_index(&streams, slot);

        if (stream && stream->open && is_same_exchange(&stream->exchange, exchange))
            return slot;
        if (stream && (!way || !stream->open))
            spare = slot;
    }
    return starting ? spare : -1;
}

static __always_inline void
follow_stream(struct __sk_buff *skb, struct dns_scratch *scratch)
{
    const __u8 *header = scratch->message.bytes;
    __u32 sequence = bpf_ntohl(*(const __u32 *)(header + 4)), flags = header[13];
    struct stream_walk walk = {skb, find_stream(flags & TCP_SYN)};
    struct stream *stream = lookup_index(&streams, walk.slot);

    if (!stream)
        return;
    scratch->offset += (header[12] >> 4) * 4;
    if (flags & TCP_SYN) {
        stream->exchange = scratch->question.exchange;
        stream->open = 1;
        stream->sequence = ++sequence;
        stream->prefixed = 0;
    }
    /* What was seen before is skipped. So is all after a gap, which is then far more than it has.
     */
    if (stream->sequence - sequence > 0xffff)
        return;
    scratch->offset += stream->sequence - sequence;
    loop(MOST_PIECES, stream_step, &walk);
    if (flags & (TCP_FIN | TCP_RST))
        stream->open = 0;
}

/* Sets the exchange, and the end of the packet without a link's padding. */
__weak __noinline int
read_exchange(struct __sk_buff *skb, __u32 network)
{
    struct dns_scratch *scratch = this_scratch();
    int ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
    struct pr_addr *source, *destination;
    const __be32 *words;
    __u32 length;

    if (!scratch)
        return 0;
    words = (const __be32 *)scratch->message.bytes;
    source = scratch->is_answer ? &scratch->question.exchange.server
                                : &scratch->question.exchange.client;
    destination = scratch->is_answer ? &scratch->question.exchange.client
                                     : &scratch->question.exchange.server;
    scratch->offset = network;
    if (!load_piece(skb, 0, ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)))
        return 0;
    if (ipv4) {
        *source = ipv4_addr(words[3]);
        *destination = ipv4_addr(words[4]);
        length = bpf_ntohl(words[0]) & 0xffff;
    } else {
        *source = ipv6_addr(words[2], words[3], words[4], words[5]);
        *destination = ipv6_addr(words[6], words[7], words[8], words[9]);
        length = (bpf_ntohl(words[1]) >> 16) + sizeof(struct ipv6hdr);
    }
    scratch->end = up_to(network + length, skb->len);
    scratch->question.exchange.ifindex = skb->ifindex;
    return 1;
}

/* For a packet to or from port 53. Of a datagram in fragments, it reads the first. */
__weak __noinline int
watch_dns(struct __sk_buff *skb, __u32 network, __u32 transport, __u32 proto, __u32 is_answer)
{
    struct dns_scratch *scratch = this_scratch();

    if (!scratch)
        return 0;
    scratch->is_answer = is_answer;
    if (!read_exchange(skb, network))
        return 0;
    scratch->policies = policies_of_server(skb->ifindex);
    if (!scratch->policies)
        scratch->policies = policies_of_server(0);
    scratch->offset = transport;
    if (!scratch->policies ||
        !load_piece(skb, 0, proto == PROTO_TCP ? SHORTEST_TCP_HEADER : DNS_UDP_HEADER_SIZE))
        return 0;
    scratch->question.exchange.proto = proto;
    scratch->question.exchange.port = pr_dns_u16(&scratch->message, scratch->is_answer ? 2 : 0);
    if (proto == PROTO_TCP) {
        follow_stream(skb, scratch);
        return 0;
    }
    scratch->offset += DNS_UDP_HEADER_SIZE;
    scratch->message.size = up_to(scratch->end - scratch->offset, PR_DNS_SIZE);
    if (scratch->end > scratch->offset && load_piece(skb, 0, scratch->message.size))
        take_message();
    return 0;
}
