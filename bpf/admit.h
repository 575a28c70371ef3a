/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A gateway's decision. Like decide.h, which the includer has bound, it also runs in user space. */
#pragma once

#include "shared.h"

/* The row of a version in the policies table, unless its grace is over. */
PR_INLINE const struct pr_row *
pr_version(const struct pr_rest *rest, __u32 slot, __u32 now)
{
    const struct pr_row *row = pr_exact(rest->policies, 0, 1ULL << (slot % PR_MAX_POLICIES));

    return row && (!PR_VERSION_UNTIL(row->b) || now < PR_VERSION_UNTIL(row->b)) ? row : 0;
}

/* Returns the pr_reason to refuse what is internal to the versions in `decision->claim`. */
PR_FUNCTION int
pr_check_tag(const struct pr_arrival *arrival, struct pr_decision *decision, __u32 slot)
{
    const struct pr_more *more = pr_more();
    const struct pr_rest *rest = pr_rest();
    const struct pr_row *version, *app;
    const struct pr_flow *flow;

    if (!arrival || !decision || !more || !rest)
        return PR_REASON_UNKNOWN_PEER;
    flow = &arrival->flow;
    version = pr_version(rest, slot, 0);
    decision->policy = version ? version->a : 0;
    if (!arrival->tag.number)
        return PR_REASON_UNTAGGED;
    if (version && (version->b ^ arrival->tag.serial) & arrival->tag.known)
        version = pr_version(rest, ++slot, arrival->now);
    if (!version || (version->b ^ arrival->tag.serial) & arrival->tag.known)
        return PR_REASON_STALE;
    app = pr_exact(more->principals, slot, arrival->tag.number);
    if (!app || (arrival->tag.number == PR_NUMBER_UPKEEP && !arrival->upkeep))
        return PR_REASON_NO_IDENTITY;
    app = pr_row(app->a);
    if (!app)
        return PR_REASON_NO_IDENTITY;
    decision->app = PR_APP_TOKEN(app->hi);
    if (!(decision->claim >> (slot % PR_MAX_POLICIES) & 1))
        return PR_REASON_NO_GRANT;
    return ((flow->roles & PR_AS_CLIENT) && pr_grants_cover(app->a, flow, flow->port)) ||
                   ((flow->roles & PR_AS_SERVER) && pr_grants_cover(app->b, flow, flow->local_port))
               ? PR_REASON_NONE
               : PR_REASON_NO_GRANT;
}

PR_INLINE void
pr_turn_away(const struct pr_flow *flow, struct pr_decision *decision, __u8 reason)
{
    const struct pr_more *more = pr_more();

    decision->reason = reason;
    decision->verdict =
        !more || pr_value_at(more->enforced, &flow->peer) ? PR_VERDICT_DENY : PR_VERDICT_WOULD_DENY;
}

PR_FUNCTION int
pr_admit(const struct pr_arrival *arrival, struct pr_decision *decision)
{
    const struct pr_head *head = pr_head();
    const struct pr_more *more = pr_more();
    const struct pr_rest *rest = pr_rest();
    __u64 peer;
    int reason;

    if (!arrival || !decision || !head || !more || !rest)
        return 0;
    decision->claim = pr_value_at(head->internal_prefixes, &arrival->flow.peer);
    if (!decision->claim || arrival->flow.any_port == 1)
        return 0;
    peer = pr_value_at(rest->peers, &arrival->source);
    reason = peer ? pr_check_tag(arrival, decision, 2 * (peer - 1)) : PR_REASON_UNKNOWN_PEER;
    if (reason && (arrival->flow.any_port ||
                   !pr_grants_cover(more->spared, &arrival->flow, arrival->flow.port)))
        pr_turn_away(&arrival->flow, decision, reason);
    return 0;
}
