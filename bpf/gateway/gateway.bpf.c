/* SPDX-License-Identifier: GPL-2.0-or-later */
/* On a gateway's tunnel: admits what the tag's app is granted, and clears the tag. */
#include "bpf/dns/traffic.h"
#include "bpf/verdict/audit.h"
#include "tag.h"

#include "flow-cache.h"

#include <linux/pkt_cls.h>

#define FRAGMENT_SECONDS 30

struct admitted {
    __u64 epoch;
    __u32 time;
    __u32 id; /* what it goes on with */
};

struct conversation {
    struct pr_addr inside;
    struct pr_addr peer;
    __u32 inside_port;
    __u32 peer_port;
};

/* Datagrams whose first fragment got in. */
PR_MAP(admitted, BPF_MAP_TYPE_LRU_HASH, 8192, 0, struct datagram, struct admitted);

/* Who has written to a peer under an `accept` grant. A source port alone is the sender's choice. */
PR_MAP(conversations, BPF_MAP_TYPE_LRU_HASH, 16384, 0, struct conversation, __u8);

PR_MAP(peers, BPF_MAP_TYPE_LRU_HASH, PR_MAX_PEERS, 0, struct pr_addr, struct pr_peer_counts);

__weak __noinline int
count_packet(const struct pr_addr *source, __u32 verdict, __u32 length)
{
    struct pr_peer_counts fresh = {0}, *counts;
    struct pr_addr key;

    if (!source || verdict > PR_VERDICT_WOULD_DENY)
        return 0;
    key = *source;
    counts = bpf_map_lookup_elem(&peers, &key);
    if (!counts) {
        bpf_map_update_elem(&peers, &key, &fresh, BPF_NOEXIST);
        counts = bpf_map_lookup_elem(&peers, &key);
    }
    if (counts)
        __sync_fetch_and_add(&counts->packets[verdict], 1);
    if (counts && verdict != PR_VERDICT_DENY)
        __sync_fetch_and_add(&counts->bytes, length);
    return 0;
}

__weak __noinline int
is_answer(const struct pr_arrival *arrival)
{
    struct conversation key;

    if (!arrival)
        return 0;
    key = (struct conversation){arrival->flow.peer, arrival->source, arrival->flow.port,
                                arrival->flow.local_port};
    return bpf_map_lookup_elem(&conversations, &key) != NULL;
}

/* Returns the id for a fragment to go on with, or -1 for a later one whose first did not get in.
 * A fresh id gives back the bits that the tag took, and with them safe reassembly. */
__weak __noinline int
follow_datagram(struct __sk_buff *skb, const struct headers *headers,
                const struct pr_arrival *arrival, const struct pr_decision *decision)
{
    struct datagram datagram = {0};
    const struct admitted *first;
    struct admitted entry;

    if (!headers || !arrival || !decision)
        return -1;
    name_datagram(skb, headers, &arrival->flow, &datagram);
    if (arrival->flow.any_port == 1) {
        first = bpf_map_lookup_elem(&admitted, &datagram);
        return first && first->epoch == decision->epoch &&
                       arrival->now - first->time <= FRAGMENT_SECONDS
                   ? (int)first->id
                   : -1;
    }
    entry = (struct admitted){decision->epoch, arrival->now, bpf_get_prandom_u32() & 0xffff};
    if (decision->verdict == PR_VERDICT_DENY)
        bpf_map_delete_elem(&admitted, &datagram);
    else
        bpf_map_update_elem(&admitted, &datagram, &entry, BPF_ANY);
    return entry.id;
}

__weak __noinline int
report_arrival(const struct pr_arrival *arrival, const struct pr_decision *decision)
{
    struct pr_event event = {.uid = PR_NO_UID};
    __u64 mixed;

    if (!arrival || !decision)
        return 0;
    /* Each peer gets the rate that a process has. */
    mixed = arrival->source.hi * 31 + arrival->source.lo;
    event.pid = mixed ^ mixed >> 32;
    event.flow = arrival->flow;
    event.decision = *decision;
    event.decision.at_gateway = 1;
    event.source = arrival->source;
    return report(&event, 0);
}

static __always_inline void
describe(struct __sk_buff *skb, const struct headers *headers, int traits,
         struct pr_arrival *arrival)
{
    struct pr_flow *flow = &arrival->flow;

    read_source(skb, headers, &arrival->source);
    arrival->tag = read_tag(skb, headers);
    arrival->now = bpf_ktime_get_boot_ns() / NSEC_PER_SEC;
    arrival->upkeep = traits & (PACKET_UPKEEP | PACKET_RESET | PACKET_BARE_ACK);
    flow->roles = PR_AS_CLIENT;
    if (flow->proto == PROTO_TCP && (!(traits & PACKET_SYN) || (traits & PACKET_BARE_ACK)))
        flow->roles |= PR_AS_SERVER;
    if (flow->proto == PROTO_UDP && is_answer(arrival))
        flow->roles |= PR_AS_SERVER;
    if ((traits & PACKET_UPKEEP) && arrival->tag.number == PR_NUMBER_UPKEEP) {
        flow->any_port = PR_ANY_SERVICE;
        flow->roles |= PR_AS_SERVER;
    }
}

static __always_inline void
judge(const struct pr_arrival *arrival, int traits, struct pr_decision *decision)
{
    admit_flow(arrival, decision);
    /* Whatever its first destination, since it could go on to any other. */
    if ((traits & (PACKET_DETOUR | PACKET_OPTIONS)) && arrival->flow.proto != PROTO_IGMP)
        pr_turn_away(&arrival->flow, decision, PR_REASON_SOURCE_ROUTE);
    else if (!traits || (traits & PACKET_MALFORMED))
        pr_turn_away(&arrival->flow, decision, PR_REASON_MALFORMED);
}

SEC("tc")
int
pr_gateway_in(struct __sk_buff *skb)
{
    struct headers headers = {.network = link_header_size(skb)};
    struct pr_decision decision = {0};
    struct pr_arrival arrival = {0};
    int traits, id;

    if (skb->protocol == bpf_htons(ETH_P_ARP))
        return TC_ACT_UNSPEC;
    traits = read_packet(skb, &arrival.flow, &headers);
    if (traits)
        describe(skb, &headers, traits, &arrival);
    judge(&arrival, traits, &decision);
    id = traits & PACKET_FRAGMENT ? follow_datagram(skb, &headers, &arrival, &decision)
                                  : (int)(bpf_get_prandom_u32() & 0xffff);
    if (id < 0 && decision.claim && !decision.reason)
        pr_turn_away(&arrival.flow, &decision, PR_REASON_STRAY_FRAGMENT);
    if (decision.verdict != PR_VERDICT_DENY && arrival.tag.marked &&
        rewrite(skb, headers.network, 0, is_ipv4(skb) ? id : 0))
        return TC_ACT_SHOT;
    count_packet(&arrival.source, decision.verdict, skb->len - headers.network);
    if (decision.verdict != PR_VERDICT_ALLOW)
        report_arrival(&arrival, &decision);
    if (decision.verdict != PR_VERDICT_DENY && may_be_dns(&arrival.flow, arrival.flow.port, traits))
        watch_dns(skb, &arrival.flow, &headers, traits, 0);
    return decision.verdict == PR_VERDICT_DENY ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}

/* Whether some app of the peer's may be written to on this port. */
static __always_inline int
may_accept(const struct conversation *key, struct pr_flow *flow)
{
    const struct pr_access_row *access = pr_access();
    const struct pr_policies_row *all = pr_policies();
    __u64 peer = access && all ? pr_value_at(all->peers, &key->peer) : 0;

    flow->peer = key->inside;
    for (__u32 older = 0; peer && older < 2; older++) {
        __u32 row = pr_numbered_app(access, 2 * (peer - 1) + older, PR_NUMBER_UPKEEP);
        const struct pr_app_row *apps = row ? PR_AS(app, pr_row(row)) : NULL;

        if (apps && pr_app_may(apps, row, flow, key->peer_port, PR_AS_SERVER, 0))
            return 1;
    }
    return 0;
}

SEC("tc")
int
pr_gateway_out(struct __sk_buff *skb)
{
    const struct pr_network_row *network = pr_network();
    struct conversation key = {0};
    struct headers headers = {0};
    struct pr_flow flow = {0};
    __u8 seen = 1;
    int traits;

    if (!network || !(network->flags & (PR_HAS_ACCEPTS | PR_HAS_SERVERS)))
        return TC_ACT_UNSPEC;
    headers.network = link_header_size(skb);
    traits = read_packet(skb, &flow, &headers);
    if (!traits)
        return TC_ACT_UNSPEC;
    /* One peer must not answer another. */
    if (may_be_dns(&flow, flow.local_port, traits) && skb->ingress_ifindex != skb->ifindex)
        watch_dns(skb, &flow, &headers, traits, 1);
    if (!(network->flags & PR_HAS_ACCEPTS) || flow.proto != PROTO_UDP || flow.any_port)
        return TC_ACT_UNSPEC;
    read_source(skb, &headers, &key.inside);
    key.peer = flow.peer;
    key.inside_port = flow.local_port;
    key.peer_port = flow.port;
    if (!bpf_map_lookup_elem(&conversations, &key) && may_accept(&key, &flow))
        bpf_map_update_elem(&conversations, &key, &seen, BPF_ANY);
    return TC_ACT_UNSPEC;
}
