/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Who may connect to a listener on this machine. Like decide.h, which must come first, it serves
 * both the kernel and user space. */
#pragma once

/* A listener that is more apps than this lets nobody in. */
#define PR_MOST_HOSTS 16

/* Asks every proof of a subject, in one of the two roles that are no traffic. */
PR_INLINE int
pr_ask_locally(const struct pr_subject *subject, const struct pr_flow *question,
               struct pr_decision *decision)
{
    for (int match_key = 0; match_key < PR_MATCH_KEY_EVERYONE; match_key++) {
        if (pr_try_match_key(subject, question, decision, match_key))
            return 1;
    }
    return 0;
}

/* Among these policies' apps: sets the app if `host` guards its ports, and a claim if one of the
 * apps that it is does not let `guest` in. */
PR_FUNCTION int
pr_find_refusal(const struct pr_subject *host, const struct pr_subject *guest, __u64 policies,
                struct pr_decision *decision)
{
    struct pr_flow question = {0};

    if (!host || !guest || !decision)
        return 0;
    question.peer.hi = decision->app;
    /* The turn is kept in memory: Linux 6.1 refuses the loop that the compiler makes otherwise. */
    for (volatile __u64 turn = 0; turn <= PR_MOST_HOSTS; turn++) {
        question.roles = PR_AS_HOST;
        *decision = (struct pr_decision){.claim = policies};
        pr_ask_locally(host, &question, decision);
        if (!decision->app)
            break;
        question.roles = PR_AS_GUEST;
        question.peer.hi = question.peer.lo = decision->app;
        question.any_port = decision->split;
        decision->split = 0;
        decision->claim = 1ULL << decision->policy % PR_MAX_POLICIES;
        if (turn == PR_MOST_HOSTS || (question.any_port && guest->uid != host->uid) ||
            !pr_ask_locally(guest, &question, decision))
            return 0;
    }
    *decision = (struct pr_decision){.app = question.peer.hi};
    return 0;
}

/* A policy that only observes is asked last, so that it hides no other's refusal. */
PR_INLINE void
pr_judge_guest(const struct pr_subject *host, const struct pr_subject *guest,
               const struct pr_flow *flow, struct pr_decision *decision)
{
    const struct pr_access_row *access = pr_access();
    __u64 enforced = access ? pr_value_at(access->enforced, &flow->peer) : ~0ULL;

    decision->app = 0;
    pr_find_refusal(host, guest, enforced, decision);
    if (!decision->claim)
        pr_find_refusal(host, guest, ~enforced, decision);
    if (!decision->claim)
        return;
    decision->reason = PR_REASON_NOT_SERVED;
    pr_deny(flow, decision);
}
