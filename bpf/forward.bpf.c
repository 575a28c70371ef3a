/* SPDX-License-Identifier: GPL-2.0-or-later */
/* On a tunnel's way out: judges the packets that no socket hook has seen, such as those routed in
 * from containers and virtual machines. */
#include "audit.h"
#include "sender.h"

#include <linux/pkt_cls.h>

SEC("tc")
int
pr_forward(struct __sk_buff *skb)
{
    const struct pr_subject *subject;
    struct pr_event event = {.flow.roles = PR_AS_CLIENT, .uid = PR_NO_UID};
    __u64 path = packet_path(skb);
    int traits;

    if (!path || skb->protocol == bpf_htons(ETH_P_ARP))
        return TC_ACT_UNSPEC;
    traits = read_packet(skb, &event.flow, &(struct headers){.network = link_header_size(skb)});
    subject = packet_subject(skb, &event.flow);
    if (!subject ||
        (subject != &forwarded && (traits & (PACKET_UPKEEP | PACKET_RESET | PACKET_BARE_ACK))))
        return TC_ACT_UNSPEC;
    decide_stable(subject, &event.flow, path, &event.decision);
    /* Root in a container can set a source route. */
    refuse_detour(subject == &forwarded && (traits & PACKET_OPTIONS) ? PACKET_DETOUR : traits,
                  &event.decision);
    if (event.decision.verdict != PR_VERDICT_ALLOW)
        report(&event, 0);
    /* UNSPEC lets the link's other filters run. */
    return event.decision.verdict == PR_VERDICT_DENY ? TC_ACT_SHOT : TC_ACT_UNSPEC;
}
