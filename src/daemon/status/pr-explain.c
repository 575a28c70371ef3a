/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-explain.h"

#include "apps/pr-packages.h"
#include "apps/pr-process.h"
#include "audit/pr-record.h"
#include "base/pr-error.h"
#include "base/pr-json.h"
#include "daemon/bus/pr-authorize.h"
#include "daemon/lock/pr-overlapping.h"
#include "daemon/lock/pr-waiting.h"
#include "daemon/routes/pr-route-keys.h"
#include "daemon/tunnels/pr-vpn-prefixes.h"
#include "loader/pr-dns-maps.h"
#include "loader/pr-registry.h"
#include "loader/pr-sockets.h"
#include "policy/compile/pr-app-routes.h"
#include "policy/pr-except.h"
#include "policy/pr-host-name.h"
#include "pr-explain-subject.h"
#include "pr-status.h"

#include <gio/gunixfdlist.h>
#include <netinet/in.h>

#define DNS_PORT 53

typedef struct {
    const PrStatusView *view;
    PrSubject subject;
    char *exe;
    PrFlow flow;
    guint32 service;
    guint64 route; /* as from pr_evaluate_route() */
    PrDecision decision;
    JsonObject *answer;
} Case;

static void
keep_longest(const GArray *prefixes, PrAddr addr, PrPrefix *best, gboolean *found)
{
    for (guint i = 0; i < prefixes->len; i++) {
        const PrPrefix *prefix = &g_array_index(prefixes, PrPrefix, i);

        if (pr_prefix_contains(prefix, &(PrPrefix){addr, 128}) &&
            (!*found || prefix->length > best->length)) {
            *best = *prefix;
            *found = TRUE;
        }
    }
}

/* `name` has room for IF_NAMESIZE. */
static const char *
name_tunnel(const PrTunnel *tunnel, char *name)
{
    return tunnel->links->len ? if_indextoname(g_array_index(tunnel->links, guint32, 0), name)
                              : "ipsec";
}

static void
add_full_tunnel(const Case *c)
{
    const PrTunnel *tunnel = pr_tunnel_find_carrier(&c->view->facts->network, c->flow.peer);
    char name[IF_NAMESIZE];

    pr_json_set_text(c->answer, "full_tunnel", tunnel ? name_tunnel(tunnel, name) : NULL);
}

static void
add_route(const Case *c, guint policy)
{
    const PrFacts *facts = c->view->facts;
    const char *through = NULL;
    gboolean found = FALSE;
    char name[IF_NAMESIZE];
    PrPrefix route;

    for (guint i = 0; i < facts->network.tunnels->len && !found; i++) {
        const PrTunnel *tunnel = facts->network.tunnels->pdata[i];
        g_autoptr(GArray) internal = pr_tunnel_internal_prefixes(facts, tunnel);
        g_autoptr(GArray) kept = pr_facts_internal_through(&facts->policies.items[policy], tunnel);

        if (tunnel->policies >> policy & 1)
            keep_longest(internal, c->flow.peer, &route, &found);
        if (!found && (tunnel->internal_to >> policy & 1))
            keep_longest(kept, c->flow.peer, &route, &found);
        if (found)
            through = name_tunnel(tunnel, name);
    }
    if (!found) {
        keep_longest(facts->policies.items[policy].policy->protect, c->flow.peer, &route, &found);
        through = "protect";
    }
    if (found) {
        g_autofree char *text = pr_prefix_to_cidr(&route);

        pr_json_set_text(c->answer, "route", text);
        pr_json_set_text(c->answer, "through", through);
    }
}

static gboolean
add_grant(const Case *c, guint policy, const GPtrArray *grants)
{
    const PrFacts *facts = c->view->facts;
    g_autoptr(GHashTable) hosts =
        pr_dns_cache_list(pr_policy_dns_cache(c->view->hosts), facts->policies.items[policy].scope,
                          facts->policies.items[policy].policy->hosts);
    const PrGrant *grant = pr_grants_find(grants, hosts, c->flow.peer, c->service);
    g_autofree char *text = grant ? pr_grant_to_string(grant) : NULL;

    pr_json_set_text(c->answer, "grant", text);
    return grant != NULL;
}

/* Says why a wildcard that has the right ports has not helped, if that is not plain from the name.
 */
static void
add_wildcard_note(const Case *c, const GPtrArray *grants)
{
    const char *host = pr_json_text(c->answer, "host");

    for (guint i = 0; i < grants->len; i++) {
        PrGrant anywhere = *(PrGrant *)grants->pdata[i];
        const char *name = anywhere.host;
        g_autofree char *note = NULL;

        anywhere.whole_vpn = TRUE;
        if (!name || !pr_host_name_is_wildcard(name) ||
            (host && !pr_host_name_matches(name, host)) ||
            !pr_grant_covers(&anywhere, NULL, c->flow.peer, c->service))
            continue;
        note = g_strdup_printf(
            _("no current answer of the VPN's DNS servers has given this address to “%s”; those "
              "over TLS or HTTPS cannot be seen, nor can what a cache or /etc/hosts already holds"),
            name);
        pr_json_set_text(c->answer, "note", note);
        return;
    }
}

static void
add_exception_note(const Case *c, const char *key, const GPtrArray *grants)
{
    const PrGrant *grant = pr_except_find(grants, c->flow.peer, c->service);
    g_autofree char *note = grant ? pr_except_describe(key, grant, c->flow.peer) : NULL;

    if (note)
        pr_json_set_text(c->answer, "note", note);
}

static const PrIdentity *
find_identity(const GPtrArray *identities, guint32 token)
{
    for (guint i = 0; i < identities->len; i++) {
        const PrIdentity *identity = identities->pdata[i];

        if (identity->token == token)
            return identity;
    }
    return NULL;
}

/* Names the app, key and grant behind the decision. Returns the policy to speak of. */
static guint
add_cause(const Case *c)
{
    const PrFacts *facts = c->view->facts;
    gboolean allowed = c->decision.verdict == PR_VERDICT_ALLOW;
    gboolean forwarded = c->subject.self.volume == PR_KIND_FORWARDED;
    guint first = MIN((guint)__builtin_ctzll(c->decision.claim), facts->policies.len - 1);
    const PrIdentity *identity = find_identity(facts->identities, c->decision.app);

    if (!allowed)
        add_exception_note(c, forwarded ? "allow.forwarded" : "allow.everyone",
                           forwarded ? facts->policies.items[first].policy->forwarded
                                     : facts->policies.items[first].policy->everyone);
    if (identity) {
        g_autofree char *key = g_strdup_printf("app.%s.allow", identity->app->name);

        pr_json_set_text(c->answer, "app", identity->app->name);
        if (allowed && add_grant(c, identity->policy, identity->app->allow))
            pr_json_set_text(c->answer, "key", key);
        if (c->decision.reason == PR_REASON_NO_GRANT) {
            add_wildcard_note(c, identity->app->allow);
            add_exception_note(c, key, identity->app->allow);
        }
        return identity->policy;
    }
    for (guint i = 0; i < facts->policies.len; i++) {
        if (!allowed && pr_name_token(facts->policies.items[i].uuid, NULL) == c->decision.policy)
            return i;
        if (allowed && (c->decision.claim >> i & 1) &&
            add_grant(c, i,
                      forwarded ? facts->policies.items[i].policy->forwarded
                                : facts->policies.items[i].policy->everyone)) {
            pr_json_set_text(c->answer, "key", forwarded ? "allow.forwarded" : "allow.everyone");
            return i;
        }
    }
    pr_json_set_text(c->answer, "key", "dns");
    if (facts->policies.items[first].policy->dns->len)
        pr_json_set_text(c->answer, "grant",
                         g_hash_table_lookup(facts->policies.items[first].policy->normal, "dns"));
    return first;
}

static const char *
find_reason(const Case *c)
{
    const char *better = NULL;

    if (c->decision.verdict == PR_VERDICT_ALLOW)
        return NULL;
    if (c->decision.reason == PR_REASON_NO_IDENTITY && c->subject.late_taint)
        return pr_record_reason(c->subject.late_taint);
    if (c->decision.reason == PR_REASON_NO_IDENTITY && c->exe)
        better = pr_identities_explain_path(c->view->identities, c->exe, c->decision.policy);
    return better ? better : pr_record_reason(c->decision.reason);
}

/* Why it is no app at all, wherever it wants to go; NULL if it is one. */
static const char *
find_identity_fault(const Case *c, const PrEvaluator *evaluator)
{
    guint8 reason = c->subject.late_taint ? c->subject.late_taint
                                          : pr_evaluate_identity(evaluator, &c->subject);

    return reason ? pr_record_reason(reason) : NULL;
}

/* Those that may be behind a refusal: any that is in use, and under `protect`, which spares no
 * server of theirs, all. */
static void
add_waiting(const Case *c)
{
    g_autoptr(JsonArray) all = pr_waiting_list(c->view->lock);
    JsonArray *waiting = pr_json_add_array(c->answer, "waiting");
    gboolean protected = g_strcmp0(pr_json_text(c->answer, "through"), "protect") == 0;

    for (guint i = 0; c->decision.verdict != PR_VERDICT_ALLOW && i < json_array_get_length(all);
         i++) {
        JsonObject *entry = json_array_get_object_element(all, i);

        if (protected || json_object_get_boolean_member(entry, "active"))
            json_array_add_object_element(waiting, json_object_ref(entry));
    }
}

/* Whether the peer is this machine. If so, sets the address that its listener sees. */
static gboolean
find_own_address(const PrNetworkFacts *network, PrAddr peer, PrAddr *address)
{
    gboolean unspecified = !peer.hi && (!peer.lo || peer.lo == PR_IPV4_MAPPED);

    *address = unspecified ? (PrAddr){0, peer.lo ? peer.lo | INADDR_LOOPBACK : 1} : peer;
    for (guint i = 0; i < network->routes->len; i++) {
        const PrRoute *route = &g_array_index(network->routes, PrRoute, i);

        if (route->kind == PR_ROUTE_LOCAL && route->prefix.length == 128 &&
            pr_addr_compare(route->prefix.addr, peer) == 0)
            return TRUE;
    }
    return pr_addr_is_loopback(*address);
}

static void
add_policy(const Case *c, guint policy)
{
    const PrPolicyEntry *entry =
        pr_policy_set_find(c->view->policy_set, c->view->facts->policies.items[policy].uuid);

    pr_json_set_text(c->answer, "policy", entry ? entry->name : NULL);
    pr_json_set_text(c->answer, "uuid", entry ? entry->uuid : NULL);
}

/* Where the destination is a listener of an app that guards its ports, that has the last word. */
static void
judge_listener(Case *c, const PrEvaluator *evaluator, const PrSubject *local_client)
{
    const PrIdentity *host;
    g_autofree char *key = NULL;
    struct pr_stamp stamp;
    PrDecision decision;
    PrAddr address;

    if (c->flow.proto != IPPROTO_TCP ||
        !find_own_address(&c->view->facts->network, c->flow.peer, &address) ||
        !pr_sockets_find_listener(c->view->enforcer, address, c->flow.port, &stamp))
        return;
    decision = pr_evaluate_local_client(evaluator, &stamp.subject, local_client, &c->flow);
    if (!(host = find_identity(c->view->facts->identities, decision.app)))
        return;
    c->decision = decision;
    key = g_strdup_printf("app.%s.serve", host->app->name);
    pr_json_set_text(c->answer, "verdict", pr_record_verdict(decision.verdict));
    pr_json_set_text(c->answer, "reason", find_reason(c));
    pr_json_set_text(c->answer, "listener", host->app->name);
    pr_json_set_text(c->answer, "app", host->app->name);
    pr_json_set_text(c->answer, "key", key);
    json_object_set_boolean_member(c->answer, "other_user",
                                   pr_app_serves_by_default(host->app) &&
                                       stamp.subject.uid != c->subject.uid);
    add_policy(c, host->policy);
}

/* The route that the subject has, and the device that the kernel would choose for it. */
static void
add_routing(const Case *c)
{
    const PrFacts *facts = c->view->facts;
    g_autoptr(GPtrArray) routes = pr_app_routes_list(facts);
    const PrIdentity *identity = find_identity(facts->identities, c->route >> 32);
    guint32 number = c->route & PR_ROUTE_MASK;

    pr_status_set_device(c->answer, "device", c->flow.peer, number, c->subject.uid);
    for (guint i = 0; i < routes->len; i++) {
        const PrAppRoute *route = routes->pdata[i];

        if (route->number != number)
            continue;
        pr_json_set_text(
            c->answer, "routed",
            pr_routing_word(number & PR_ROUTE_VPN ? PR_ROUTING_VPN : PR_ROUTING_DIRECT));
        pr_json_set_text(c->answer, "routed_app", identity ? identity->app->name : NULL);
        if (!c->decision.claim)
            add_policy(c, route->policy);
    }
}

/* A file that has yet to be started gets its route as the exec hook would give it. */
static void
find_route(Case *c, const PrEvaluator *evaluator)
{
    g_autofree char *snap = pr_package_find_snap(c->exe);

    if (!c->subject.exec_id && c->subject.self.volume != PR_KIND_FORWARDED)
        c->subject.routed_by =
            pr_route_keys_match(evaluator, &c->subject, &(PrProgram){c->exe, .snap = snap});
    c->route = pr_evaluate_route(evaluator, &c->subject, 0);
    if (c->flow.port == DNS_PORT)
        c->flow.peer = pr_evaluate_dns_server(evaluator, c->route, c->flow.peer);
}

static void
judge(Case *c)
{
    static const char *const names[] = {"policy",      "uuid",   "route",      "through",
                                        "app",         "key",    "grant",      "listener",
                                        "full_tunnel", "routed", "routed_app", "device"};
    const PrStatusView *view = c->view;
    PrEvaluator evaluator = {view->rows, pr_registry_cgroup_token, (gpointer)view->enforcer,
                             pr_learned_is_current, pr_registry_is_resolver};
    g_autoptr(GArray) last_known = pr_vpn_prefixes_routed(view->prefixes);
    g_autofree char *host = pr_dns_cache_name_of(pr_policy_dns_cache(view->hosts), c->flow.peer);
    g_autofree char *resolver = pr_status_judge_resolver(view, c->flow.peer);
    const PrSubject *subject = c->subject.late_taint ? &(PrSubject){.uid = PR_NO_UID} : &c->subject;

    if (view->rows) {
        find_route(c, &evaluator);
        c->decision = pr_evaluate_routed(&evaluator, subject, &c->flow, 0, c->route);
    }
    pr_json_set_text(c->answer, "verdict", pr_record_verdict(c->decision.verdict));
    pr_json_set_text(c->answer, "reason", find_reason(c));
    pr_json_set_text(c->answer, "unrecognised",
                     view->rows ? find_identity_fault(c, &evaluator) : NULL);
    pr_json_set_text(c->answer, "exe", c->exe);
    pr_json_set_text(c->answer, "host", host);
    if (resolver && c->decision.verdict == PR_VERDICT_DENY)
        pr_json_set_text(c->answer, "note", resolver);
    json_object_set_boolean_member(c->answer, "enforcing", view->rows != NULL);
    json_object_set_boolean_member(c->answer, "internal", c->decision.claim != 0);
    json_object_set_boolean_member(c->answer, "last_known",
                                   pr_prefixes_contain(last_known, &(PrPrefix){c->flow.peer, 128}));
    for (guint i = 0; i < G_N_ELEMENTS(names); i++)
        json_object_set_null_member(c->answer, names[i]);
    json_object_set_boolean_member(c->answer, "other_user", FALSE);
    if (c->decision.claim) {
        guint policy = add_cause(c);

        add_policy(c, policy);
        add_route(c, policy);
    } else if (view->rows && subject->self.volume != PR_KIND_FORWARDED) {
        if (!c->route)
            add_full_tunnel(c);
        judge_listener(c, &evaluator, subject);
    }
    if (view->rows)
        add_routing(c);
}

static gboolean
read_flow(Case *c, const char *address, const char *word, guint16 port, GError **error)
{
    static const guint8 numbers[] = {0, IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ICMP};
    PrProto proto;

    if (!pr_addr_parse(address, &c->flow.peer))
        return pr_refuse_value(error, address, _("is not an address"));
    if (!pr_proto_parse(word, &proto) || proto == PR_PROTO_ANY)
        return pr_refuse_value(error, word, _("is not a protocol; use tcp, udp or icmp"));
    c->flow.proto = numbers[proto];
    c->flow.port = proto == PR_PROTO_ICMP ? 0 : port;
    c->flow.roles = PR_AS_CLIENT;
    c->service = pr_service_of(proto, c->flow.port);
    return TRUE;
}

/* A file comes as a descriptor, so that nobody can probe paths with our privileges. */
static gboolean
read_subject(Case *c, GDBusMethodInvocation *call, guint32 pid, guint32 uid, GError **error)
{
    GUnixFDList *list = g_dbus_message_get_unix_fd_list(g_dbus_method_invocation_get_message(call));
    guint32 caller = pr_authorize_caller_uid(call);
    g_autofree char *link = NULL;
    int fd;

    if (pid && caller && pr_process_uid(pid) != caller)
        return pr_fail(error, PR_ERROR_NOT_FOUND,
                       _("%u is not the id of a program of yours; sudo can ask about any"), pid);
    if (pid) {
        c->exe = pr_process_exe(pid);
        return !c->view->rows || pr_subject_of_process(c->view, pid, &c->subject, error);
    }
    if (!list || g_unix_fd_list_get_length(list) != 1)
        return pr_fail(error, PR_ERROR_INVALID, _("give a process or one open file"));
    fd = *g_unix_fd_list_peek_fds(list, NULL);
    link = g_strdup_printf("/proc/self/fd/%d", fd);
    c->exe = g_file_read_link(link, error);
    return c->exe &&
           (!c->view->rows || pr_subject_of_file(c->view, fd, c->exe, uid, &c->subject, error));
}

void
pr_explain_serve(const PrStatusView *view, GDBusMethodInvocation *call)
{
    g_autoptr(JsonObject) answer = json_object_new();
    g_autoptr(GError) error = NULL;
    g_autofree char *json = NULL;
    Case c = {view, .answer = answer};
    const char *address, *proto;
    guint32 pid, uid;
    guint16 port;

    g_variant_get(g_dbus_method_invocation_get_parameters(call), "(uu&s&sq)", &pid, &uid, &address,
                  &proto, &port);
    if (read_flow(&c, address, proto, port, &error) && read_subject(&c, call, pid, uid, &error)) {
        judge(&c);
        add_waiting(&c);
        /* Only the caller knows the LD_LIBRARY_PATH of a start that is yet to come. */
        if (!pid && view->rows && !pr_enforcer_detects_tampering(view->enforcer))
            json_object_set_array_member(
                answer, "places", pr_json_strings(pr_identities_root_paths(view->identities)));
        json_object_set_array_member(answer, "overlapping",
                                     pr_overlapping_list(view->lock, &c.flow.peer));
        json = pr_json_object_to_string(answer);
        g_dbus_method_invocation_return_value(call, g_variant_new("(s)", json));
    } else {
        g_dbus_method_invocation_return_error_literal(call, G_DBUS_ERROR, G_DBUS_ERROR_FAILED,
                                                      error->message);
    }
    g_free(c.exe);
}
