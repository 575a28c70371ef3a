/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-evaluate.h"

#include "bpf/verdict/ports.h"

/* The shared code finds its tables without being handed them, as it must in the kernel. */
static _Thread_local const PrEvaluator *current;

static __u64
cgroup_token(__u64 id)
{
    return current->cgroup_token ? current->cgroup_token(id, current->data) : 0;
}

static int
is_learned(const struct pr_learned_key *key)
{
    return current->learned && current->learned(key, current->data);
}

static int
is_known_resolver(const struct pr_resolver_key *key)
{
    return current->is_resolver && current->is_resolver(key, current->data);
}

static void
use(const PrEvaluator *evaluator)
{
    const GArray *rows = evaluator->rows;

    current = evaluator;
    pr_source =
        (struct pr_tables_source){rows ? (const PrRow *)rows->data : NULL, rows ? rows->len : 0,
                                  cgroup_token, is_learned, is_known_resolver};
}

PrDecision
pr_evaluate(const PrEvaluator *evaluator, const PrSubject *subject, const PrFlow *flow,
            guint32 ifindex)
{
    PrDecision decision = {0};
    const struct pr_network_row *network;

    use(evaluator);
    network = pr_network();
    if (network) {
        int via = ifindex ? pr_via_link(network, ifindex) : PR_VIA_ROUTES;

        decision.epoch = network->epoch;
        pr_match_internal_prefixes(flow, via == PR_VIA_UNKNOWN ? PR_VIA_UPLINK : via, &decision);
        pr_judge(subject, flow, &decision);
    }
    return decision;
}

guint8
pr_evaluate_identity(const PrEvaluator *evaluator, const PrSubject *subject)
{
    PrDecision decision = {.claim = G_MAXUINT64};

    /* A flow in no role has no grant, so any app that the subject is refuses it for that. */
    use(evaluator);
    pr_judge(subject, &(PrFlow){0}, &decision);
    return decision.reason == PR_REASON_NO_GRANT ? PR_REASON_NONE : decision.reason;
}

PrDecision
pr_evaluate_local_client(const PrEvaluator *evaluator, const PrSubject *listener,
                         const PrSubject *client, const PrFlow *flow)
{
    PrDecision decision = {0};

    use(evaluator);
    pr_judge_local_client(listener, client, flow, &decision);
    return decision;
}
