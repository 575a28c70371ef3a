/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Wraps decide.h in what only the kernel knows: held tunnels, a pause, late taints, and which UDP
 * peers may be answered. The socket hooks and the packet programs all call decide(). */
#pragma once

#include "bpf/identity/process.h"
#include "route.h"

#define LOOPBACK_IFINDEX 1
#define HOLD_ALL_NS (3 * NSEC_PER_SEC)

struct hold {
    __u64 epoch;
    __u64 since;
};

struct udp_peer {
    __u64 exec_id;
    struct pr_addr addr;
    __u64 port;
};

PR_MAP(holds, BPF_MAP_TYPE_LRU_HASH, 256, 0, __u32, struct hold);

/* Who has written to an app under an `accept` grant, and so may be answered. */
PR_MAP(udp_peers, BPF_MAP_TYPE_LRU_HASH, 4096, 0, struct udp_peer, __u8);

/* Where a flow travels: an ifindex in the low half, or 0 to go by the routes. */
#define PATH_MAY_BE_TUNNEL (1ULL << 32)
#define PATH_UPLINK (1ULL << 33)
#define PATH_IPSEC (1ULL << 34) /* already encrypted, to a peer that cannot be told */

#define PATH_TAGGING (1ULL << 35) /* ask only the policy that tags the link */

/* The number of the sender's route, with any PR_ROUTE_LOST. */
#define PATH_ROUTE_SHIFT 40
#define PATH_ROUTE(number) ((__u64)((number) & (PR_ROUTE_MASK | PR_ROUTE_LOST)) << PATH_ROUTE_SHIFT)

static __always_inline struct pr_addr
ipv4_addr(__be32 address)
{
    return (struct pr_addr){0, PR_IPV4_MAPPED | bpf_ntohl(address)};
}

static __always_inline struct pr_addr
ipv6_addr(__be32 a, __be32 b, __be32 c, __be32 d)
{
    return (struct pr_addr){(__u64)bpf_ntohl(a) << 32 | bpf_ntohl(b),
                            (__u64)bpf_ntohl(c) << 32 | bpf_ntohl(d)};
}

static __always_inline int
is_paused(void)
{
    const __s64 *end = lookup_index(&times, PR_TIME_PAUSE_END);

    return end && *end && (__s64)bpf_ktime_get_boot_ns() < *end;
}

/* Whether connections that a pause let in may still be open after its end. */
static __always_inline int
is_after_pause(void)
{
    const __s64 *end = lookup_index(&times, PR_TIME_PAUSE_END);

    return end && *end && (__s64)bpf_ktime_get_boot_ns() >= *end;
}

/* A tunnel that the daemon has not classified may be a guarded VPN coming up. If no answer comes,
 * only what could be internal stays held, so that a dead daemon leaves the Internet alone. */
static __always_inline int
is_held(__u32 ifindex, const struct pr_flow *flow, __u64 epoch)
{
    struct hold fresh = {epoch, bpf_ktime_get_ns()};
    const struct hold *hold = bpf_map_lookup_elem(&holds, &ifindex);
    const struct pr_access_row *access = pr_access();

    if (!hold || hold->epoch != epoch) {
        bpf_map_update_elem(&holds, &ifindex, &fresh, BPF_ANY);
        return 1;
    }
    return fresh.since < hold->since + HOLD_ALL_NS || !access ||
           pr_value_at(access->held, &flow->peer);
}

/* A tap is held until it has an address, so it must be able to ask for one. */
static __always_inline int
seeks_lease(const struct pr_flow *flow)
{
    return pr_is_dhcp(flow) && (flow->inbound || flow->peer.hi >> 48 == 0xff02 ||
                                (!flow->peer.hi && flow->peer.lo == 0xffffffffffffULL));
}

/* Narrows the claim to the policy that tags this link. Of several with tag=yes, the first tags. */
__weak __noinline int
ask_tagging_policy(int via, struct pr_decision *decision)
{
    const struct pr_link_row *link = via > 0 ? PR_AS(link, pr_row(via)) : NULL;
    const struct pr_policy_row *policy = NULL;
    const struct pr_policies_row *all = pr_policies();
    __u64 tagging = link && all ? link->policies & all->tagging : 0;

    if (!decision)
        return 0;
    if (tagging && all)
        policy = PR_AS(policy, pr_exact(all->table, 0, tagging & -tagging));
    decision->claim &= policy ? policy->bit : 0;
    decision->tagged = policy != NULL;
    decision->serial = policy ? policy->serial : 0;
    return 0;
}

/* Finds the claim on a flow, or holds it. A function of its own, so that its stack does not
 * add to that of pr_judge(). */
__weak __noinline int
find_claim(const struct pr_flow *flow, __u64 path, struct pr_decision *decision)
{
    const struct pr_network_row *network = pr_network();
    const struct pr_policies_row *all = path & PATH_IPSEC ? pr_policies() : NULL;
    int via = path % (1ULL << PATH_ROUTE_SHIFT) ? PR_VIA_UPLINK : PR_VIA_ROUTES;

    if (!flow || !decision || !network)
        return 0;
    if ((__u32)path)
        via = pr_via_link(network, path);
    if (via == PR_VIA_UNKNOWN && (path & PATH_MAY_BE_TUNNEL) && (network->flags & PR_HAS_GUARDS) &&
        !seeks_lease(flow) && is_held(path, flow, network->epoch)) {
        decision->verdict = PR_VERDICT_DENY;
        decision->reason = PR_REASON_TUNNEL_HELD;
        return 0;
    }
    if (all)
        decision->claim = all->deviceless;
    else
        pr_match_internal_prefixes(flow, via == PR_VIA_UNKNOWN ? PR_VIA_UPLINK : via, decision);
    if (path >> PATH_ROUTE_SHIFT)
        pr_apply_route(flow, path >> PATH_ROUTE_SHIFT, path, decision);
    if (path & PATH_TAGGING)
        ask_tagging_policy(via, decision);
    return 0;
}

/* A pause lifts only the verdict, so tags, DNS and the list of UDP sockets go on as usual. A
 * function of its own, to spare the stack. */
__weak __noinline int
lift_if_paused(struct pr_decision *decision)
{
    if (decision && is_paused()) {
        decision->verdict = PR_VERDICT_ALLOW;
        decision->app = 0;
    }
    return 0;
}

__weak __noinline int
decide_stable(const struct pr_subject *subject, const struct pr_flow *flow, __u64 path,
              struct pr_decision *decision)
{
    __u64 epoch = 0;

    if (!subject || !flow || !decision)
        return 0;
    WITH_STABLE_TABLES(epoch)
    {
        *decision = (struct pr_decision){.epoch = epoch};
        find_claim(flow, path, decision);
        pr_judge(subject, flow, decision);
    }
    if (decision->verdict == PR_VERDICT_DENY)
        lift_if_paused(decision);
    return 0;
}

/* Whether a flow passes only because of a pause: it still has the reason for its denial. */
static __always_inline int
is_lifted(const struct pr_decision *decision)
{
    return decision->verdict == PR_VERDICT_ALLOW && decision->reason != PR_REASON_NONE;
}

/* Notes an inbound datagram's sender, or says whether an outbound one answers such a sender. */
__weak __noinline int
track_udp_peer(const struct pr_flow *flow, __u64 exec_id)
{
    struct udp_peer peer = {.exec_id = exec_id};
    __u8 seen = 1;

    if (!flow)
        return 0;
    peer.addr = flow->peer;
    peer.port = flow->port;
    if (bpf_map_lookup_elem(&udp_peers, &peer))
        return 1;
    return flow->inbound && bpf_map_update_elem(&udp_peers, &peer, &seen, BPF_ANY) == 0;
}

static __always_inline void
list_udp_stamp(__u64 cookie, struct pr_stamp *stamp)
{
    stamp->listed = 1;
    bpf_map_update_elem(&udp_stamps, &cookie, stamp, BPF_ANY);
}

static __always_inline void
decide(const struct pr_subject *subject, struct pr_flow *flow, __u64 path,
       struct pr_decision *decision)
{
    __u8 late_taint = late_taint_of(subject);
    int datagram = flow->proto != PROTO_TCP;

    decide_stable(late_taint ? &nobody : subject, flow, path, decision);
    if (late_taint) {
        if (decision->reason == PR_REASON_NO_IDENTITY)
            decision->reason = late_taint;
    } else if (datagram && flow->inbound && decision->role == PR_AS_SERVER) {
        track_udp_peer(flow, subject->exec_id);
    } else if (datagram && !flow->inbound && decision->reason == PR_REASON_NO_GRANT &&
               track_udp_peer(flow, subject->exec_id)) {
        flow->roles = PR_AS_SERVER;
        decide_stable(subject, flow, path, decision);
    }
}
