/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-revoke.h"

#include "kernel/pr-registry.h"
#include "kernel/pr-sockets.h"
#include "policy/pr-evaluate.h"
#include "runtime/pr-instance.h"

#include <string.h>

#define SOME_UPLINK G_MAXUINT32

static PrDecision
judge(PrEnforcer *enforcer, const GArray *rows, const PrSocket *socket)
{
    PrEvaluator evaluator = {rows, pr_registry_cgroup_token, enforcer};
    guint32 link = socket->bound_link ? socket->bound_link : socket->marked ? SOME_UPLINK : 0;

    return pr_evaluate(&evaluator, &socket->stamp.subject, &socket->flow, link);
}

static PrEvent
describe(const PrSocket *socket, PrDecision now, guint32 former_app)
{
    PrEvent event = {.count = 1,
                     .cgroup_id = socket->cgroup_id,
                     .flow = socket->flow,
                     .decision = now,
                     .pid = socket->stamp.pid,
                     .uid = socket->uid};

    event.time = pr_boot_ns();
    event.decision.verdict = PR_VERDICT_REVOKE;
    event.decision.reason = PR_REASON_GRANT_WITHDRAWN;
    event.decision.app = former_app ? former_app : now.app;
    event.flow.inbound = socket->flow.roles == PR_AS_SERVER;
    memcpy(event.comm, socket->stamp.comm, sizeof(event.comm));
    return event;
}

gboolean
pr_revoke_sockets(PrEnforcer *enforcer, const GArray *old_rows, const GArray *new_rows,
                  PrEventFunc report, gpointer data, GError **error)
{
    g_autoptr(GArray) sockets = pr_sockets_list(enforcer, error);
    g_autoptr(GArray) revoked = g_array_new(FALSE, FALSE, sizeof(PrSocket));
    g_autoptr(GArray) events = g_array_new(FALSE, FALSE, sizeof(PrEvent));
    gboolean closed;

    for (guint i = 0; sockets && i < sockets->len; i++) {
        const PrSocket *socket = &g_array_index(sockets, PrSocket, i);
        PrDecision now = judge(enforcer, new_rows, socket), before = {0};
        PrEvent event;

        if (now.verdict != PR_VERDICT_DENY)
            continue;
        if (old_rows)
            before = judge(enforcer, old_rows, socket);
        if (before.verdict == PR_VERDICT_DENY)
            continue;
        event = describe(socket, now, before.app);
        g_array_append_val(revoked, *socket);
        g_array_append_val(events, event);
    }
    /* The log comes first, while the owners are still there to be looked up. */
    for (guint i = 0; i < events->len; i++)
        report(&g_array_index(events, PrEvent, i), NULL, data);
    closed = sockets && (!revoked->len || pr_sockets_destroy(revoked, error));
    return closed;
}
