/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A gateway's decision. Like decide.h, it also runs in user space. */
#pragma once

#include "bpf/verdict/decide.h"

PR_INLINE const struct pr_former_row *
pr_former(const struct pr_policies_row *all, __u32 slot, const struct pr_arrival *arrival)
{
    const struct pr_tag *tag = &arrival->tag;
    const struct pr_former_row *row =
        PR_AS(former, pr_exact(all->table, PR_FORMER(slot, tag->known), tag->serial & tag->known));

    return row && arrival->now < row->until ? row : 0;
}

/* The version that judges a tag, doubled, plus 1 if the destination is internal to it; or -1.
 * Serials wrap, so the half of them that follows the current one counts as newer. */
PR_FUNCTION int
pr_version(const struct pr_arrival *arrival, struct pr_decision *decision, __u32 slot)
{
    const struct pr_policies_row *all = pr_policies();
    const struct pr_policy_row *newest;
    const struct pr_former_row *former;
    __u32 ahead;

    if (!arrival || !decision || !all)
        return -1;
    newest = PR_AS(policy, pr_exact(all->table, 0, 1ULL << (slot % PR_MAX_POLICIES)));
    if (!newest)
        return -1;
    decision->policy = newest->token;
    ahead = (arrival->tag.serial - newest->serial) & arrival->tag.known;
    former = ahead ? pr_former(all, slot, arrival) : 0;
    if (former)
        return former->version << 1 | (pr_value_at(former->internal, &arrival->flow.peer) & 1);
    if (ahead > arrival->tag.known / 2U)
        return -1;
    return slot << 1 | (decision->claim >> (slot % PR_MAX_POLICIES) & 1);
}

/* Its row, or 0. */
PR_INLINE __u32
pr_numbered_app(const struct pr_access_row *access, __u64 slot, __u64 number)
{
    const struct pr_number_row *row = PR_AS(number, pr_exact(access->match_keys, slot, number));

    return row ? row->app : 0;
}

/* Returns the pr_reason to refuse what is internal to the versions in `decision->claim`. */
PR_FUNCTION int
pr_check_tag(const struct pr_arrival *arrival, struct pr_decision *decision, __u32 slot)
{
    const struct pr_access_row *access = pr_access();
    const struct pr_app_row *app;
    const struct pr_flow *flow;
    __u32 row;
    int version;

    if (!arrival || !decision || !access)
        return PR_REASON_UNKNOWN_PEER;
    flow = &arrival->flow;
    version = pr_version(arrival, decision, slot);
    if (!arrival->tag.number)
        return PR_REASON_UNTAGGED;
    if (version < 0)
        return PR_REASON_STALE;
    row = pr_numbered_app(access, version >> 1, arrival->tag.number);
    app = row ? PR_AS(app, pr_row(row)) : 0;
    if (!app || (arrival->tag.number == PR_NUMBER_UPKEEP && !arrival->upkeep))
        return PR_REASON_NO_IDENTITY;
    decision->app = app->token;
    if (!(version & 1))
        return PR_REASON_NO_GRANT;
    return ((flow->roles & PR_AS_CLIENT) &&
            pr_app_may(app, row, flow, flow->port, PR_AS_CLIENT, 1)) ||
                   ((flow->roles & PR_AS_SERVER) &&
                    pr_app_may(app, row, flow, flow->local_port, PR_AS_SERVER, 1))
               ? PR_REASON_NONE
               : PR_REASON_NO_GRANT;
}

PR_INLINE void
pr_turn_away(const struct pr_flow *flow, struct pr_decision *decision, __u8 reason)
{
    const struct pr_access_row *access = pr_access();

    decision->reason = reason;
    decision->verdict = !access || pr_value_at(access->enforced, &flow->peer)
                            ? PR_VERDICT_DENY
                            : PR_VERDICT_WOULD_DENY;
}

PR_FUNCTION int
pr_admit(const struct pr_arrival *arrival, struct pr_decision *decision)
{
    const struct pr_network_row *network = pr_network();
    const struct pr_access_row *access = pr_access();
    const struct pr_policies_row *all = pr_policies();
    __u64 peer;
    int reason;

    if (!arrival || !decision || !network || !access || !all)
        return 0;
    decision->claim = pr_value_at(network->internal_prefixes, &arrival->flow.peer);
    if (!decision->claim || arrival->flow.any_port == 1)
        return 0;
    peer = pr_value_at(all->peers, &arrival->source);
    reason = peer ? pr_check_tag(arrival, decision, 2 * (peer - 1)) : PR_REASON_UNKNOWN_PEER;
    if (reason && (arrival->flow.any_port ||
                   !pr_grants_cover(access->spared, &arrival->flow, arrival->flow.port)))
        pr_turn_away(&arrival->flow, decision, reason);
    return 0;
}
