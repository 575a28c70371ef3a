/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the DNS messages in a tunnel's datagrams and TCP streams. It only looks, and holds nothing
 * up. */
#pragma once

#include "blocks.h"
#include "bpf/verdict/packet.h"
#include "learn.h"

#define DNS_PORT 53
#define DNS_UDP_HEADER_SIZE 8
#define DNS_LENGTH_SIZE 2
#define IPV6_FRAGMENT_HEADER_SIZE 8

/* How far past a gap a stream's bytes are kept: half of what `dns_blocks` holds. */
#define STREAM_WINDOW (1 << 19)

/* One direction of a TCP connection. It is followed from its first byte or not at all, or a
 * record's data could pass for a message. */
struct stream {
    __u64 written;
    __u32 first; /* sequence numbers: of the first byte, and of the next message */
    __u32 next;
};

PR_MAP(dns_streams, BPF_MAP_TYPE_HASH, 8192, BPF_F_NO_PREALLOC, struct stream_key, struct stream);

/* Whether watch_dns() should see a packet. Only a datagram's first fragment has ports. */
static __always_inline int
may_be_dns(const struct pr_flow *flow, __u16 servers_port, int traits)
{
    if (flow->proto == PROTO_UDP)
        return servers_port == DNS_PORT || (traits & PACKET_FRAGMENT);
    return servers_port == DNS_PORT && flow->proto == PROTO_TCP;
}

/* Copies from the packet into `message`. */
__weak __noinline int
load_from_packet(struct __sk_buff *skb, struct dns_scratch *scratch, __u32 offset, __u64 size)
{
    /* So that older verifiers see that the size is at least 1. */
    size--;
    barrier_var(size);
    if (!scratch || size >= PR_DNS_SIZE)
        return 0;
    scratch->message.size = size + 1;
    return bpf_skb_load_bytes(skb, offset, scratch->message.bytes, size + 1) == 0;
}

/* Takes the client's port from the UDP or TCP header in `message`. Returns whether the server's is
 * DNS's. */
static __always_inline int
read_ports(struct dns_scratch *scratch)
{
    __u32 source = pr_dns_u16(&scratch->message, 0), destination = pr_dns_u16(&scratch->message, 2);

    scratch->question.exchange.port = scratch->is_answer ? destination : source;
    return (scratch->is_answer ? source : destination) == DNS_PORT;
}

/* `id` tells one datagram or connection from the others of the same exchange. */
__weak __noinline int
choose_buffer(struct dns_scratch *scratch, __u32 id)
{
    const struct exchange *exchange;
    __u64 key, hash;

    if (!scratch)
        return 0;
    exchange = &scratch->question.exchange;
    key = scratch->message.key;
    hash = pr_server_hash(key, exchange->ifindex, &exchange->server);
    hash = pr_mix(pr_mix(hash, key, exchange->client.hi), key, exchange->client.lo);
    scratch->block_key.buffer =
        pr_mix(pr_mix(hash, key, id), key,
               (__u64)exchange->port << 16 | exchange->proto << 1 | scratch->is_answer);
    return 0;
}

struct stream_loop {
    struct dns_loop loop;
    struct stream *stream;
};

/* Takes the next message, if all of it has come. */
static long
stream_step(__u32 turn UNUSED, struct stream_loop *context)
{
    struct dns_scratch *scratch = context->loop.scratch;
    __u32 start = context->stream->next, size;

    if (!load_bytes(start, DNS_LENGTH_SIZE))
        return 1;
    size = pr_dns_u16(&scratch->message, 0);
    if (!load_bytes(start + DNS_LENGTH_SIZE, size))
        return 1;
    context->stream->next = start + DNS_LENGTH_SIZE + size;
    take_message();
    drop_bytes(start, DNS_LENGTH_SIZE + size);
    return 0;
}

/* Finds the stream of the TCP header in `message`, or starts or ends it as the flags say. */
static __always_inline struct stream *
find_stream(struct dns_loop *context, __u32 sequence, __u32 flags)
{
    struct dns_scratch *scratch = context->scratch;
    struct stream_key *key = &scratch->stream_key;
    struct stream *stream;

    *key = (struct stream_key){scratch->question.exchange, scratch->is_answer};
    if (flags & TCP_RST) {
        bpf_map_delete_elem(&dns_streams, key);
        key->is_answer ^= 1;
        bpf_map_delete_elem(&dns_streams, key);
        return NULL;
    }
    stream = flags & TCP_SYN ? find_or_add(context, &dns_streams, key)
                             : bpf_map_lookup_elem(&dns_streams, key);
    if (stream && (flags & TCP_SYN) && stream->first != sequence)
        stream->first = stream->next = sequence;
    return stream;
}

static __always_inline void
read_segment(struct __sk_buff *skb, struct dns_scratch *scratch)
{
    const __u8 *header = scratch->message.bytes;
    __u32 flags = header[13], sequence = bpf_ntohl(*(const __u32 *)(header + 4)), end;
    struct stream_loop context = {{scratch}, NULL};

    /* A SYN takes one number, and with Fast Open it carries data too. */
    sequence += (flags & TCP_SYN) / TCP_SYN;
    scratch->offset += (header[12] >> 4) * 4;
    context.stream = find_stream(&context.loop, sequence, flags);
    if (!context.stream)
        return;
    context.stream->written = scratch->now_ms;
    end = sequence + scratch->end - scratch->offset;
    if (end - context.stream->next > STREAM_WINDOW)
        return;
    /* A retransmission may start with what has been read. */
    if ((__s32)(context.stream->next - sequence) > 0) {
        scratch->offset += context.stream->next - sequence;
        sequence = context.stream->next;
    }
    choose_buffer(scratch, context.stream->first);
    store_bytes(skb, sequence);
    loop(STREAM_WINDOW / PR_DNS_HEADER_SIZE, stream_step, &context);
    if ((flags & TCP_FIN) && context.stream->next == end)
        bpf_map_delete_elem(&dns_streams, &scratch->stream_key);
}

/* Takes the datagram once this fragment, which starts at `position`, has made it whole. */
static __always_inline void
read_fragment(struct __sk_buff *skb, struct dns_scratch *scratch, __u32 id, __u32 position)
{
    __u32 size, is_dns;

    choose_buffer(scratch, id);
    if (position < DNS_UDP_HEADER_SIZE + PR_DNS_SIZE)
        store_bytes(skb, position);
    if (!load_bytes(0, DNS_UDP_HEADER_SIZE))
        return;
    size = pr_dns_u16(&scratch->message, 4);
    is_dns = read_ports(scratch);
    if (!load_bytes(DNS_UDP_HEADER_SIZE, size - DNS_UDP_HEADER_SIZE))
        return;
    if (is_dns)
        take_message();
    drop_bytes(0, size);
}

/* Where a later fragment starts in its datagram. */
static __always_inline __u32
fragment_position(struct __sk_buff *skb, struct dns_scratch *scratch, const struct headers *headers)
{
    if (skb->protocol == bpf_htons(ETH_P_IP))
        return (pr_dns_u16(&scratch->message, __builtin_offsetof(struct iphdr, frag_off)) &
                0x1fff) *
               8;
    load_from_packet(skb, scratch, headers->transport - IPV6_FRAGMENT_HEADER_SIZE, 4);
    return pr_dns_u16(&scratch->message, 2) & 0xfff8;
}

/* Reads the IP header into `message`. Sets the exchange's addresses, and the end of the packet
 * without a link's padding. */
__weak __noinline int
read_exchange(struct __sk_buff *skb, struct dns_scratch *scratch, __u32 network)
{
    int ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
    struct pr_addr *source, *destination;
    struct exchange *exchange;
    const __be32 *words;
    __u32 length;

    if (!scratch || !load_from_packet(skb, scratch, network,
                                      ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)))
        return 0;
    exchange = &scratch->question.exchange;
    words = (const __be32 *)scratch->message.bytes;
    source = scratch->is_answer ? &exchange->server : &exchange->client;
    destination = scratch->is_answer ? &exchange->client : &exchange->server;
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
    exchange->ifindex = skb->ifindex;
    exchange->port = 0;
    return 1;
}

/* For a packet that may_be_dns(). The middle three arguments are from read_packet(). */
__weak __noinline int
watch_dns(struct __sk_buff *skb, const struct pr_flow *flow, const struct headers *headers,
          int traits, __u32 is_answer)
{
    struct dns_scratch *scratch = this_scratch();

    if (!scratch || !flow || !headers)
        return 0;
    scratch->is_answer = is_answer;
    if (!read_exchange(skb, scratch, headers->network))
        return 0;
    scratch->policies = policies_of_server(scratch, skb->ifindex);
    if (!scratch->policies)
        scratch->policies = policies_of_server(scratch, 0);
    if (!scratch->policies)
        return 0;
    scratch->question.exchange.proto = flow->proto;
    scratch->offset = headers->transport;
    scratch->now_ms = bpf_ktime_get_boot_ns() / (NSEC_PER_SEC / 1000);
    scratch->now = scratch->now_ms / 1000;
    if (flow->proto == PROTO_TCP) {
        if (load_from_packet(skb, scratch, scratch->offset, SHORTEST_TCP_HEADER) &&
            read_ports(scratch))
            read_segment(skb, scratch);
    } else if (traits & PACKET_FRAGMENT) {
        read_fragment(skb, scratch, headers->id,
                      flow->any_port ? fragment_position(skb, scratch, headers) : 0);
    } else if (load_from_packet(skb, scratch, scratch->offset, DNS_UDP_HEADER_SIZE) &&
               read_ports(scratch)) {
        scratch->offset += DNS_UDP_HEADER_SIZE;
        if (load_from_packet(skb, scratch, scratch->offset,
                             up_to(scratch->end - scratch->offset, PR_DNS_SIZE)))
            take_message();
    }
    return 0;
}
