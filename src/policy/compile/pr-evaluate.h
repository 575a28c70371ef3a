/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the kernel's own decision code on compiled rows, in user space. */
#pragma once

#include "bpf/abi/dns-cache.h"
#include "bpf/abi/resolvers.h"
#include "bpf/abi/routes.h"
#include "pr-rows.h"

typedef struct pr_subject PrSubject;
typedef struct pr_flow PrFlow;
typedef struct pr_decision PrDecision;

typedef struct {
    const GArray *rows;
    guint64 (*cgroup_token)(guint64 id, gpointer data); /* may be NULL */
    gpointer data;
    gboolean (*learned)(const struct pr_learned_key *key, gpointer data);      /* likewise */
    gboolean (*is_resolver)(const struct pr_resolver_key *key, gpointer data); /* likewise */
} PrEvaluator;

/* As the packet gate would on link `ifindex`, or with 0 as connect() would. A link that the rows
 * do not know counts as an ordinary one. */
PrDecision pr_evaluate(const PrEvaluator *evaluator, const PrSubject *subject, const PrFlow *flow,
                       guint32 ifindex);

/* The same for a subject that has a route from pr_evaluate_route(). */
PrDecision pr_evaluate_routed(const PrEvaluator *evaluator, const PrSubject *subject,
                              const PrFlow *flow, guint32 ifindex, guint64 route);

/* The route of a subject's socket with this mark: its app's token << 32 | its number, or 0. */
guint64 pr_evaluate_route(const PrEvaluator *evaluator, const PrSubject *subject, guint32 mark);

/* The `routed_by` of a program that has this route key, or 0. */
guint64 pr_evaluate_routed_by(const PrEvaluator *evaluator, guint64 key);

/* The `routed_by` that has the items of `first`, and then those of `second`. */
guint64 pr_evaluate_join_items(guint64 first, guint64 second);

/* A `routed_by` without the items that no app has any more. */
guint64 pr_evaluate_current_items(const PrEvaluator *evaluator, guint64 routed_by);

/* Whether an app with route=direct has this file, whatever its other keys ask for. */
gboolean pr_evaluate_is_direct_file(const PrEvaluator *evaluator, const struct pr_file_id *file);

/* Where a DNS query to `asked` goes on a route. */
PrAddr pr_evaluate_dns_server(const PrEvaluator *evaluator, guint64 route, PrAddr asked);

/* As a listener on this machine would. The app is set if that guards its ports. */
PrDecision pr_evaluate_local_client(const PrEvaluator *evaluator, const PrSubject *listener,
                                    const PrSubject *client, const PrFlow *flow);

/* The pr_reason that a subject is no app of any policy, or 0 if it is one. */
guint8 pr_evaluate_identity(const PrEvaluator *evaluator, const PrSubject *subject);
