/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-evaluate.h"

/* The shared code finds its tables without being handed them, as it must in the kernel. */
static _Thread_local const PrEvaluator *current;

typedef const GArray *pr_tables;
#define PR_FUNCTION static
#define PR_OPEN() (current->rows)
#define PR_ROW(rows, index) ((index) < (rows)->len ? &g_array_index(rows, PrRow, index) : NULL)
#define PR_LOOP(count, body, context)                                                              \
    for (guint32 turn = 0; turn < (count) && !body(turn, context); turn++)
#define PR_CGROUP_TOKEN(id)                                                                        \
    ((id) && current->cgroup_token ? current->cgroup_token(id, current->data) : 0)
#define PR_LEARNED(key, in_use)                                                                    \
    ((void)(in_use), current->learned && current->learned(key, current->data))
/* Rows are judged as of when they were compiled, so that old ones tell what was allowed. */
#define PR_NOW() 0

#include "bpf/verdict/decide.h"

#include "bpf/gateway/admit.h"
#include "bpf/verdict/ports.h"

PrDecision
pr_evaluate(const PrEvaluator *evaluator, const PrSubject *subject, const PrFlow *flow,
            guint32 ifindex)
{
    PrDecision decision = {0};
    const struct pr_network_row *network;

    current = evaluator;
    network = pr_network();
    if (network) {
        int via = ifindex ? pr_via_link(network, ifindex) : PR_VIA_ROUTES;

        decision.epoch = network->epoch;
        pr_claim(flow, via == PR_VIA_UNKNOWN ? PR_VIA_UPLINK : via, &decision);
        pr_judge(subject, flow, &decision);
    }
    current = NULL;
    return decision;
}

guint8
pr_evaluate_identity(const PrEvaluator *evaluator, const PrSubject *subject)
{
    PrDecision decision = {.claim = G_MAXUINT64};

    /* A flow in no role has no grant, so any app that the subject is refuses it for that. */
    current = evaluator;
    pr_judge(subject, &(PrFlow){0}, &decision);
    current = NULL;
    return decision.reason == PR_REASON_NO_GRANT ? PR_REASON_NONE : decision.reason;
}

PrDecision
pr_evaluate_guest(const PrEvaluator *evaluator, const PrSubject *listener, const PrSubject *guest,
                  const PrFlow *flow)
{
    PrDecision decision = {0};

    current = evaluator;
    pr_judge_guest(listener, guest, flow, &decision);
    current = NULL;
    return decision;
}

PrDecision
pr_evaluate_arrival(const PrEvaluator *evaluator, const struct pr_arrival *arrival)
{
    PrDecision decision = {0};

    current = evaluator;
    pr_admit(arrival, &decision);
    current = NULL;
    return decision;
}
