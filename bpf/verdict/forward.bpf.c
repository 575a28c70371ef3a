/* SPDX-License-Identifier: GPL-2.0-or-later */
/* On a tunnel's way out: judges the packets that no socket hook has seen, such as those routed in
 * from containers and virtual machines. Both ways, it watches DNS. */
#include "audit.h"
#include "bpf/dns/traffic.h"
#include "sender.h"
#include "socket-route.h"

#include <linux/pkt_cls.h>

/* Apart, to keep the event off the stack that the decision needs. */
static __noinline void
report_forwarded(const struct pr_flow *flow, const struct pr_decision *decision)
{
    report(&(struct pr_event){.flow = *flow, .decision = *decision, .uid = PR_NO_UID}, 0);
}

SEC("tc")
int
pr_forward(struct __sk_buff *skb)
{
    const struct pr_subject *subject;
    struct pr_flow flow = {.roles = PR_AS_CLIENT};
    struct pr_decision decision = {0};
    __u64 path = packet_path(skb, look_up_link(skb->ifindex)), route;
    struct headers headers = {0};
    int traits;

    if (!path || skb->protocol == bpf_htons(ETH_P_ARP))
        return TC_ACT_UNSPEC;
    headers.network = link_header_size(skb);
    traits = read_packet(skb, &flow, &headers);
    if (may_be_dns(&flow, flow.port, traits))
        watch_dns(skb, &flow, &headers, traits, 0);
    subject = packet_subject(skb, &flow);
    if (!subject ||
        (!IS_FORWARDED(subject) && (traits & (PACKET_UPKEEP | PACKET_RESET | PACKET_BARE_ACK))))
        return TC_ACT_UNSPEC;
    /* A DHCP client has no address yet, and so uses a packet socket, which takes privilege. */
    if (subject == &nobody && pr_is_dhcp(&flow))
        return TC_ACT_UNSPEC;
    route = forwarded_route(subject);
    decide_stable(subject, &flow, path | PATH_ROUTE(route), &decision);
    name_routed_app(&decision, route);
    /* Root in a container can set a source route. */
    refuse_detour(IS_FORWARDED(subject) && (traits & PACKET_OPTIONS) ? PACKET_DETOUR : traits,
                  &decision);
    if (decision.verdict != PR_VERDICT_ALLOW)
        report_forwarded(&flow, &decision);
    /* UNSPEC lets the link's other filters run. */
    return decision.verdict == PR_VERDICT_DENY ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}

/* On the tunnel's way in, which no local process can write to. */
SEC("tc")
int
pr_answers(struct __sk_buff *skb)
{
    struct headers headers = {.network = link_header_size(skb)};
    struct pr_flow flow = {.inbound = 1};
    int traits = read_packet(skb, &flow, &headers);

    if (may_be_dns(&flow, flow.port, traits))
        watch_dns(skb, &flow, &headers, traits, 1);
    return TC_ACT_UNSPEC;
}
