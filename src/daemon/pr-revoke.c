/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-revoke.h"

#include "base/pr-instance.h"
#include "loader/pr-dns-maps.h"
#include "loader/pr-registry.h"
#include "loader/pr-sockets.h"
#include "policy/compile/pr-compile.h"
#include "policy/compile/pr-evaluate.h"

#include <netinet/in.h>
#include <string.h>

#define SOME_UPLINK G_MAXUINT32

struct PrRevoker {
    PrEventFunc report;
    gpointer data;
    GArray *rows;       /* by which the sockets were last judged; NULL at first */
    GHashTable *spared; /* a socket's cookie to the token of the app that it was allowed as, or 0 */
    GHashTable *closed; /* the cookies dealt with since the last pr_revoker_run() ended */
    GError *trouble;    /* the first of that time */
};

typedef struct {
    PrEnforcer *enforcer;
    const GArray *rows;
    const PrFacts *facts;
    GPtrArray *pending; /* PrIdentity */
    GHashTable *spared;
    GArray *tunnel_addresses; /* PrPrefix */
} Pass;

static GHashTable *
by_cookie_new(void)
{
    return g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
}

PrRevoker *
pr_revoker_new(PrEventFunc report, gpointer data)
{
    PrRevoker *revoker = g_new(PrRevoker, 1);

    *revoker = (PrRevoker){report, data, NULL, by_cookie_new(), by_cookie_new(), NULL};
    return revoker;
}

void
pr_revoker_free(PrRevoker *revoker)
{
    g_clear_pointer(&revoker->rows, g_array_unref);
    g_hash_table_unref(revoker->spared);
    g_hash_table_unref(revoker->closed);
    g_clear_error(&revoker->trouble);
    g_free(revoker);
}

static GArray *
list_tunnel_addresses(const PrNetworkFacts *network)
{
    g_autoptr(GHashTable) links = g_hash_table_new(NULL, NULL);
    GArray *addresses = pr_prefixes_new();

    for (guint i = 0; i < network->tunnels->len; i++) {
        const GArray *own = ((PrTunnel *)network->tunnels->pdata[i])->links;

        for (guint j = 0; j < own->len; j++)
            g_hash_table_add(links, GUINT_TO_POINTER(g_array_index(own, guint32, j)));
    }
    for (guint i = 0; i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        if (route->kind == PR_ROUTE_LOCAL &&
            g_hash_table_contains(links, GUINT_TO_POINTER(route->ifindex)))
            g_array_append_val(addresses, route->prefix);
    }
    return addresses;
}

/* While its uplink is away, the routes may lead a connection into a tunnel. The gate then drops its
 * packets, and it goes on when the uplink is back. */
static gboolean
is_from_uplink(const Pass *pass, const PrSocket *socket)
{
    PrPrefix source =
        pr_prefix_from_addr(pr_addr_from_bytes(socket->family, socket->id.idiag_src), 128);

    return socket->id.idiag_dport && !pr_prefixes_contain(pass->tunnel_addresses, &source);
}

static PrDecision
judge(const Pass *pass, const GArray *rows, const PrSocket *socket, gboolean by_uplink)
{
    PrEvaluator evaluator = {rows, pr_registry_cgroup_token, pass->enforcer, pr_learned_has,
                             pr_registry_is_resolver};
    gboolean marked = socket->mark && !PR_MARKED_ROUTE(socket->mark);
    guint32 link = socket->bound_link ? socket->bound_link : marked || by_uplink ? SOME_UPLINK : 0;
    PrSubject subject = socket->stamp.subject;
    guint64 route = 0;

    if (pr_rows_routes(rows)->table && socket->stamp.pid) {
        subject.routed_by =
            pr_registry_routed_by(pass->enforcer, subject.exec_id, subject.routed_by);
        route = pr_evaluate_route(&evaluator, &subject, socket->mark);
    }
    return pr_evaluate_routed(&evaluator, &subject, &socket->flow, link, route);
}

/* A connection outside the tunnel that its route does not allow can never go on. One that was made
 * on its route may, once the VPN is back. */
static gboolean
is_off_route(const Pass *pass, const PrSocket *socket, PrDecision *decision)
{
    if (!pr_rows_routes(pass->rows)->table || !is_from_uplink(pass, socket))
        return FALSE;
    *decision = judge(pass, pass->rows, socket, TRUE);
    return decision->reason == PR_REASON_OFF_ROUTE ||
           (decision->reason == PR_REASON_VPN_DOWN &&
            !(PR_MARKED_ROUTE(socket->mark) & PR_ROUTE_VPN));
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
    event.decision.reason =
        PR_IS_ROUTE_REASON(now.reason) ? PR_REASON_OFF_ROUTE : PR_REASON_GRANT_WITHDRAWN;
    event.decision.app = former_app ? former_app : now.app;
    event.flow.inbound = socket->flow.roles == PR_AS_SERVER;
    memcpy(event.comm, socket->stamp.comm, sizeof(event.comm));
    return event;
}

static gboolean
may_yet_be_granted(const Pass *pass, const PrFlow *flow, guint32 former_app)
{
    PrProto proto = flow->proto == IPPROTO_TCP ? PR_PROTO_TCP : PR_PROTO_UDP;

    for (guint i = 0; i < pass->pending->len; i++) {
        const PrIdentity *identity = pass->pending->pdata[i];
        GHashTable *hosts = pass->facts->policies.items[identity->policy].hosts;
        const PrApp *app = identity->app;

        if ((!former_app || former_app == identity->token) &&
            (pr_grants_find(app->allow, hosts, flow->peer, pr_service_of(proto, flow->port)) ||
             pr_grants_find(app->accept, hosts, flow->peer,
                            pr_service_of(proto, flow->local_port))))
            return TRUE;
    }
    return FALSE;
}

/* The log comes first, while the socket's owner can be looked up. Returns TRUE. */
static gboolean
report(PrRevoker *revoker, const PrSocket *socket, guint64 cookie, PrDecision now,
       guint32 former_app)
{
    PrEvent event = describe(socket, now, former_app);

    g_hash_table_add(revoker->closed, g_memdup2(&cookie, sizeof(cookie)));
    revoker->report(&event, NULL, revoker->data);
    return TRUE;
}

/* Reports the socket if it is to be closed. */
static gboolean
must_close(PrRevoker *revoker, const Pass *pass, const PrSocket *socket)
{
    guint64 cookie = (guint64)socket->id.idiag_cookie[1] << 32 | socket->id.idiag_cookie[0];
    PrDecision now = judge(pass, pass->rows, socket, FALSE), before = {0}, outside;
    gpointer former_app;

    if (g_hash_table_contains(revoker->closed, &cookie))
        return FALSE;
    if (socket->stamp.passed == PR_PASSED_IN_PAUSE)
        return report(revoker, socket, cookie, now, 0);
    if (is_off_route(pass, socket, &outside))
        return report(revoker, socket, cookie, outside, 0);
    if (now.verdict != PR_VERDICT_DENY || PR_IS_ROUTE_REASON(now.reason) ||
        (is_from_uplink(pass, socket) &&
         judge(pass, pass->rows, socket, TRUE).verdict != PR_VERDICT_DENY))
        return FALSE;
    if (g_hash_table_lookup_extended(revoker->spared, &cookie, NULL, &former_app))
        before.app = GPOINTER_TO_UINT(former_app);
    else if (revoker->rows)
        before = judge(pass, revoker->rows, socket, FALSE);
    if (before.verdict == PR_VERDICT_DENY)
        return FALSE;
    if (may_yet_be_granted(pass, &socket->flow, before.app)) {
        g_hash_table_insert(pass->spared, g_memdup2(&cookie, sizeof(cookie)),
                            GUINT_TO_POINTER(before.app));
        return FALSE;
    }
    return report(revoker, socket, cookie, now, before.app);
}

static GPtrArray *
list_pending(const PrFacts *facts, const PrIdentities *identities)
{
    GPtrArray *pending = g_ptr_array_new();

    for (guint i = 0; i < facts->identities->len; i++) {
        PrIdentity *identity = facts->identities->pdata[i];

        if (pr_identities_get(identities, identity->app)->pending)
            g_ptr_array_add(pending, identity);
    }
    return pending;
}

/* Returns those that it spared, or NULL if the sockets could not be listed. */
static GHashTable *
sweep(PrRevoker *revoker, const PrRevocation *order)
{
    g_autoptr(GArray) revoked = g_array_new(FALSE, FALSE, sizeof(PrSocket));
    g_autoptr(GError) error = NULL;
    g_autoptr(GArray) sockets = pr_sockets_list(order->enforcer, &error);
    Pass pass = {order->enforcer,
                 order->rows,
                 order->facts,
                 list_pending(order->facts, order->identities),
                 sockets ? by_cookie_new() : NULL,
                 list_tunnel_addresses(&order->facts->network)};

    for (guint i = 0; sockets && i < sockets->len; i++) {
        if (must_close(revoker, &pass, &g_array_index(sockets, PrSocket, i)))
            g_array_append_val(revoked, g_array_index(sockets, PrSocket, i));
    }
    g_ptr_array_unref(pass.pending);
    g_array_unref(pass.tunnel_addresses);
    if (revoked->len)
        pr_sockets_destroy(revoked, &error);
    if (!revoker->trouble)
        revoker->trouble = g_steal_pointer(&error);
    return pass.spared;
}

void
pr_revoker_forget(PrRevoker *revoker)
{
    g_clear_pointer(&revoker->rows, g_array_unref);
}

void
pr_revoker_begin(PrRevoker *revoker, const PrRevocation *order)
{
    G_GNUC_UNUSED g_autoptr(GHashTable) spared = NULL;

    g_hash_table_remove_all(revoker->closed);
    spared = sweep(revoker, order);
}

gboolean
pr_revoker_run(PrRevoker *revoker, const PrRevocation *order, GError **error)
{
    gboolean needed = order->rows != revoker->rows || g_hash_table_size(revoker->spared);
    GHashTable *spared = needed ? sweep(revoker, order) : NULL;

    g_hash_table_remove_all(revoker->closed);
    if (revoker->trouble)
        g_propagate_error(error, g_steal_pointer(&revoker->trouble));
    if (!spared)
        return !needed;
    g_hash_table_unref(revoker->spared);
    revoker->spared = spared;
    g_clear_pointer(&revoker->rows, g_array_unref);
    revoker->rows = g_array_ref(order->rows);
    return TRUE;
}
