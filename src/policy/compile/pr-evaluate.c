/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-evaluate.h"

#include "bpf/verdict/ports.h"
#include "bpf/verdict/route.h"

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
    return pr_evaluate_routed(evaluator, subject, flow, ifindex, 0);
}

PrDecision
pr_evaluate_routed(const PrEvaluator *evaluator, const PrSubject *subject, const PrFlow *flow,
                   guint32 ifindex, guint64 route)
{
    PrDecision decision = {0};
    const struct pr_network_row *network;

    use(evaluator);
    network = pr_network();
    if (network) {
        int via = ifindex ? pr_via_link(network, ifindex) : PR_VIA_ROUTES;

        decision.epoch = network->epoch;
        pr_match_internal_prefixes(flow, via == PR_VIA_UNKNOWN ? PR_VIA_UPLINK : via, &decision);
        if (route)
            pr_apply_route(flow, route, ifindex, &decision);
        pr_judge(subject, flow, &decision);
    }
    if (PR_IS_ROUTE_REASON(decision.reason))
        decision.app = route >> 32;
    return decision;
}

guint64
pr_evaluate_route(const PrEvaluator *evaluator, const PrSubject *subject, guint32 mark)
{
    use(evaluator);
    return pr_route_of_socket(pr_find_route(subject, subject->routed_by, subject->late_taint),
                              subject->exec_id != 0, mark);
}

guint64
pr_evaluate_routed_by(const PrEvaluator *evaluator, guint64 key)
{
    use(evaluator);
    return pr_routed_by(key);
}

guint64
pr_evaluate_join_items(guint64 first, guint64 second)
{
    return pr_join_items(first, second);
}

guint64
pr_evaluate_current_items(const PrEvaluator *evaluator, guint64 routed_by)
{
    guint64 items[] = {PR_FIRST_ITEM(routed_by), PR_SECOND_ITEM(routed_by)}, kept = 0;

    use(evaluator);
    for (guint i = 0; i < G_N_ELEMENTS(items); i++) {
        if (pr_find_route_key(items[i]))
            kept = pr_add_item(kept, items[i]);
    }
    return kept ? kept | (routed_by & PR_MORE_ITEMS) : 0;
}

gboolean
pr_evaluate_is_direct_file(const PrEvaluator *evaluator, const struct pr_file_id *file)
{
    const struct pr_access_row *access;
    const struct pr_match_key_row *key;

    use(evaluator);
    access = pr_access();
    key =
        access ? PR_AS(match_key, pr_exact(access->match_keys, file->volume, file->number)) : NULL;
    for (guint i = 0; key && i < PR_SLICE_COUNT(key->matches); i++) {
        const struct pr_match_row *match = PR_AS(match, pr_row(PR_SLICE_FIRST(key->matches) + i));

        if (match && match->version == file->version && match->flags >> PR_MATCH_ROUTE_SHIFT)
            return TRUE;
    }
    return FALSE;
}

PrAddr
pr_evaluate_dns_server(const PrEvaluator *evaluator, guint64 route, PrAddr asked)
{
    struct pr_redirect redirect = {asked, asked};

    use(evaluator);
    pr_find_dns_server(route, &redirect);
    return redirect.server;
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
