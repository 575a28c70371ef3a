/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `serve`: may a local client connect to a listener on this machine? Like decide.h, this runs in
 * both the kernel and user space. */
#pragma once

#include "decide.h"

/* A listener that is more apps than this lets nobody in. */
#define PR_MOST_LISTENER_APPS 16

/* Never written, but the verifier takes only writable memory as an argument. */
static struct pr_flow pr_listener_query = {.roles = PR_AS_LISTENER};
static struct pr_flow pr_client_query = {.roles = PR_AS_LOCAL_CLIENT};

/* Runs a query on every app that the subject is. Returns whether one has ended the search. */
PR_INLINE int
pr_query_apps(const struct pr_subject *subject, const struct pr_flow *query,
              struct pr_decision *decision)
{
    for (int match_key = 0; match_key < PR_MATCH_KEY_EVERYONE; match_key++) {
        if (pr_try_match_key(subject, query, decision, match_key))
            return 1;
    }
    return 0;
}

/* Goes through the apps of these policies that the listener is, and that guard their ports. If
 * there is any, sets the decision's `app`. If one does not serve the client, sets `claim` too. */
PR_FUNCTION int
pr_find_refusal(const struct pr_subject *listener, const struct pr_subject *client, __u64 policies,
                struct pr_decision *decision)
{
    __u32 guarding_app;

    if (!listener || !client || !decision)
        return 0;
    guarding_app = decision->app;
    decision->listener_app = 0;
    /* The turn is kept in memory: Linux 6.1 refuses the loop that the compiler makes otherwise. */
    for (volatile __u64 turn = 0; turn <= PR_MOST_LISTENER_APPS; turn++) {
        decision->claim = policies;
        decision->app = decision->role = 0;
        pr_query_apps(listener, &pr_listener_query, decision);
        if (!decision->app)
            break;
        decision->listener_app = guarding_app = decision->app;
        decision->claim = 1ULL << decision->policy % PR_MAX_POLICIES;
        if (turn == PR_MOST_LISTENER_APPS ||
            (decision->serves_by_default && client->uid != listener->uid) ||
            !pr_query_apps(client, &pr_client_query, decision))
            return 0;
    }
    *decision = (struct pr_decision){.app = guarding_app};
    return 0;
}

/* Policies that only observe are asked last, so that their refusal hides none that blocks. */
PR_INLINE void
pr_judge_local_client(const struct pr_subject *listener, const struct pr_subject *client,
                      const struct pr_flow *flow, struct pr_decision *decision)
{
    const struct pr_access_row *access = pr_access();
    __u64 enforced = access ? pr_value_at(access->enforced, &flow->peer) : ~0ULL;

    decision->app = 0;
    pr_find_refusal(listener, client, enforced, decision);
    if (!decision->claim)
        pr_find_refusal(listener, client, ~enforced, decision);
    if (!decision->claim)
        return;
    decision->listener_app = 0;
    decision->reason = PR_REASON_NOT_SERVED;
    pr_deny(flow, decision);
}
