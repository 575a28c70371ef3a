/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-simulation.h"

#include "base/pr-error.h"
#include "policy/pr-edit.h"
#include "policy/pr-except.h"
#include "pr-sample-flows.h"
#include "pr-simulated-apps.h"
#include "pr-simulated-machine.h"
#include "pr-who.h"

#include <netinet/in.h>

struct PrSimulation {
    PrPolicy *policy;
    GArray *rows;
    GPtrArray *dns_grants;
    PrSimulatedDns *dns;
    PrSimulatedApps *apps;
};

/* One program, which may be several apps at once. */
typedef struct {
    const char *program;
    guint kind;   /* PR_KIND_KERNEL, PR_KIND_FORWARDED, or PR_KIND_NONE for a process */
    GArray *apps; /* indices */
} Program;

typedef struct {
    const PrSimulation *simulation;
    gboolean allow;
    gboolean inbound;
    const PrGrant *destination;
    PrOutcome *outcome;
    GArray *prefixes; /* the destination's */
    GArray *services;
    gboolean is_unstated; /* it is a name that may have any address */
} Question;

PrSimulation *
pr_simulation_new(PrPolicy *policy, const GPtrArray *destinations)
{
    return pr_simulation_new_with_names(policy, destinations, NULL);
}

PrSimulation *
pr_simulation_new_with_names(PrPolicy *policy, const GPtrArray *destinations, GHashTable *stated)
{
    PrSimulation *simulation = g_new(PrSimulation, 1);
    PrSimulatedDns *dns = pr_simulated_dns_new(policy, destinations, stated);

    *simulation = (PrSimulation){pr_policy_ref(policy), pr_simulated_machine_compile(policy),
                                 pr_grants_new(), dns, pr_simulated_apps_new(policy, dns)};
    pr_grants_add_dns(simulation->dns_grants, policy->dns);
    return simulation;
}

void
pr_simulation_free(PrSimulation *simulation)
{
    g_array_unref(simulation->rows);
    g_ptr_array_unref(simulation->dns_grants);
    pr_simulated_apps_free(simulation->apps);
    pr_simulated_dns_free(simulation->dns);
    pr_policy_unref(simulation->policy);
    g_free(simulation);
}

void
pr_outcome_clear(PrOutcome *outcome)
{
    g_free(outcome->flow);
    g_free(outcome->program);
    g_free(outcome->key);
    g_free(outcome->grant);
    g_free(outcome->exception);
    *outcome = (PrOutcome){0};
}

static gboolean
is_program(const char *subject)
{
    return *subject == '/' || g_str_has_prefix(subject, "flatpak:") ||
           g_str_has_prefix(subject, "snap:") || pr_who_bridge(subject);
}

static guint
kind_of(const char *subject)
{
    return g_str_equal(subject, "allow.kernel")      ? PR_KIND_KERNEL
           : g_str_equal(subject, "allow.forwarded") ? PR_KIND_FORWARDED
                                                     : PR_KIND_NONE;
}

gboolean
pr_simulation_check_subject(const PrSimulation *simulation, const char *subject, GError **error)
{
    return is_program(subject) || kind_of(subject) || g_str_equal(subject, "*") ||
           pr_simulated_apps_find(simulation->apps, subject) ||
           pr_refuse_value(error, subject,
                           _("is no app of this policy; give an app's name, a program's full path, "
                             "or “*”"));
}

static gboolean
is_learned(const struct pr_learned_key *key, gpointer data)
{
    const Question *question = data;

    return pr_simulated_dns_has(question->simulation->dns, key, question->allow,
                                question->destination->host);
}

static PrDecision
decide(const Question *question, const PrSubject *subject, PrAddr addr, guint32 service)
{
    enum pr_class class = service >> 16;
    PrFlow flow = {addr, .roles = question->inbound ? PR_AS_SERVER : PR_AS_CLIENT};
    PrEvaluator evaluator = {question->simulation->rows, pr_simulated_machine_cgroup_token,
                             (gpointer)question, is_learned, NULL};

    *(question->inbound ? &flow.local_port : &flow.port) = service & G_MAXUINT16;
    flow.proto = class == PR_CLASS_TCP    ? IPPROTO_TCP
                 : class == PR_CLASS_UDP  ? IPPROTO_UDP
                 : class == PR_CLASS_ICMP ? IPPROTO_ICMP
                                          : IPPROTO_GRE;
    return pr_evaluate(&evaluator, subject, &flow, PR_SIMULATED_TUNNEL);
}

static const PrApp *
app_at(const Question *question, const Program *who, guint i)
{
    return question->simulation->policy->apps->pdata[g_array_index(who->apps, guint, i)];
}

/* Grants unite, so it gets through if it does as any one of its apps. */
static void
judge(const Question *question, const Program *who, PrAddr addr, guint32 service)
{
    PrDecision decision = decide(question, &(PrSubject){.self.volume = who->kind}, addr, service);
    PrOutcome *outcome = question->outcome;

    outcome->app = NULL;
    for (guint i = 0; decision.verdict != PR_VERDICT_ALLOW && i < who->apps->len; i++) {
        struct pr_file_id file = PR_SIMULATED_FILE(g_array_index(who->apps, guint, i));
        PrSubject process = {file, .cgroups = {file.number}};
        PrSubject bridged = {{PR_KIND_FORWARDED, 0, 0}, .ancestors = {file}};

        outcome->app = app_at(question, who, i);
        decision = decide(question, outcome->app->bridge->len ? &bridged : &process, addr, service);
    }
    outcome->verdict = decision.verdict;
    outcome->reason = decision.reason;
}

/* One of the lists of grants that a program has. */
typedef struct {
    const GPtrArray *grants;
    const PrApp *app; /* or NULL */
    const char *key;
} List;

/* Those of its apps come first. Returns FALSE past the last. */
static gboolean
list_at(const Question *question, const Program *who, guint i, List *list)
{
    const PrPolicy *policy = question->simulation->policy;
    const PrApp *app = i < who->apps->len ? app_at(question, who, i) : NULL;

    if (app)
        *list = question->inbound ? (List){app->accept, app, "accept"}
                                  : (List){app->allow, app, "allow"};
    else if (i > who->apps->len)
        *list = (List){question->simulation->dns_grants, NULL, "dns"};
    else if (who->kind == PR_KIND_KERNEL)
        *list = (List){policy->kernel, NULL, "allow.kernel"};
    else
        *list = who->kind ? (List){policy->forwarded, NULL, "allow.forwarded"}
                          : (List){policy->everyone, NULL, "allow.everyone"};
    return app || (!question->inbound && i <= who->apps->len + (who->kind != PR_KIND_KERNEL));
}

static char *
key_of(const List *list)
{
    return list->app ? pr_app_key(list->app->name, list->key) : g_strdup(list->key);
}

static char *
describe_flow(const PrGrant *destination, PrAddr addr, guint32 service)
{
    g_autofree char *where = destination->host && pr_simulated_dns_is_made_up(addr)
                                 ? g_strdup(destination->host)
                                 : pr_addr_to_string(addr);
    enum pr_class class = service >> 16;

    if (class != PR_CLASS_TCP && class != PR_CLASS_UDP)
        return g_strconcat(where, class == PR_CLASS_ICMP ? " icmp" : " any", NULL);
    return g_strdup_printf("%s %s %u", where, class == PR_CLASS_TCP ? "tcp" : "udp",
                           service & G_MAXUINT16);
}

static void
name_grant(PrOutcome *outcome, const List *list, const PrGrant *grant)
{
    outcome->app = list->app;
    outcome->key = key_of(list);
    outcome->grant =
        g_str_equal(list->key, "dns") ? pr_grant_destination(grant) : pr_grant_to_string(grant);
}

/* Names the flow, and the grant that opens it or the exception that does not. */
static void
tell(const Question *question, const Program *who, PrAddr addr, guint32 service)
{
    PrOutcome *outcome = question->outcome;
    gboolean open = outcome->verdict == PR_VERDICT_ALLOW;
    const PrGrant *grant = NULL;
    g_autofree char *key = NULL;
    List list;

    outcome->flow = describe_flow(question->destination, addr, service);
    outcome->program = who->program && *who->program ? g_strdup(who->program) : NULL;
    for (guint i = 0; !grant && list_at(question, who, i, &list); i++) {
        if (!open)
            grant = pr_except_find(list.grants, addr, service);
        else if (list.app == outcome->app)
            grant = pr_grants_find(list.grants, question->simulation->dns->granted, addr, service);
    }
    key = grant && !open ? key_of(&list) : NULL;
    if (key)
        outcome->exception = pr_except_describe(key, grant, addr);
    else if (grant)
        name_grant(outcome, &list, grant);
}

static const PrFlowBoxes *
boxes_of(const Question *question, const List *list)
{
    return pr_simulated_apps_boxes(question->simulation->apps, list->grants);
}

typedef struct {
    const Question *question;
    const PrFlowBox *box;
} Found;

/* Whether a name's real addresses could make this grant open the destination. */
static gboolean
may_open(const PrFlowBox *box, gpointer data)
{
    Found *found = data;
    const char *host = box->grant->host;

    found->box = box;
    return found->question->is_unstated ||
           (host && pr_simulated_dns_is_unstated(found->question->simulation->dns, host));
}

static gboolean
depends_on_a_name(const Question *question, const Program *who, const PrPrefix *prefix)
{
    PrOutcome *outcome = question->outcome;
    Found found = {question, NULL};
    List list;

    for (guint i = 0; list_at(question, who, i, &list); i++) {
        if (!pr_flow_boxes_search(boxes_of(question, &list), question->is_unstated ? NULL : prefix,
                                  question->services, may_open, &found))
            continue;
        outcome->flow =
            describe_flow(question->destination, prefix->addr,
                          pr_sample_flows_first_shared(question->services, found.box->services));
        outcome->unstated =
            question->is_unstated ? question->destination->host : found.box->grant->host;
        name_grant(outcome, &list, found.box->grant);
        return TRUE;
    }
    return FALSE;
}

/* Whether a grant opens a name's made-up address, and would open any real one too. */
static gboolean
is_open_by_name(const Question *question, const Program *who, PrAddr addr, guint32 service)
{
    List list;

    for (guint i = 0; list_at(question, who, i, &list); i++) {
        for (guint j = 0; j < list.grants->len; j++) {
            const PrGrant *grant = list.grants->pdata[j];

            if ((grant->host || (grant->whole_vpn && !pr_grant_has_exceptions(grant))) &&
                pr_grant_covers(grant, question->simulation->dns->granted, addr, service))
                return TRUE;
        }
    }
    return FALSE;
}

static gboolean
holds_at(const Question *question, const Program *who, PrAddr addr, guint32 service)
{
    gboolean open;

    judge(question, who, addr, service);
    open = question->outcome->verdict == PR_VERDICT_ALLOW;
    if (open && question->allow && question->is_unstated &&
        !is_open_by_name(question, who, addr, service))
        question->outcome->unstated = question->destination->host;
    else if (open == question->allow)
        return TRUE;
    tell(question, who, addr, service);
    return FALSE;
}

static gboolean
holds_in(const Question *question, const Program *who, const GPtrArray *boxes,
         const PrPrefix *prefix)
{
    g_auto(PrSampleFlows) samples = pr_sample_flows_choose(prefix, question->services, boxes);

    for (guint i = 0; i < samples.addresses->len; i++) {
        for (guint j = 0; j < samples.services->len; j++) {
            if (!holds_at(question, who, g_array_index(samples.addresses, PrPrefix, i).addr,
                          g_array_index(samples.services, guint32, j)))
                return FALSE;
        }
    }
    return TRUE;
}

static gboolean
holds_for(const Question *question, const Program *who)
{
    const GArray *prefixes = question->prefixes;
    g_autoptr(GPtrArray) boxes = g_ptr_array_new();
    List list;

    for (guint i = 0; list_at(question, who, i, &list); i++)
        g_ptr_array_add(boxes, (gpointer)boxes_of(question, &list));
    for (guint i = 0; i < prefixes->len; i++) {
        if (!holds_in(question, who, boxes, &g_array_index(prefixes, PrPrefix, i)))
            return FALSE;
    }
    /* An unstated name's boxes meet every prefix, so one is enough. */
    return question->allow || !question->simulation->dns->stated || !prefixes->len ||
           !depends_on_a_name(question, who, (const PrPrefix *)prefixes->data);
}

/* `app` is the one as which it runs, or NULL for any that names it. */
static gboolean
holds_for_program(const Question *question, const PrApp *app, const char *program)
{
    g_autoptr(GArray) apps = pr_simulated_apps_of(question->simulation->apps, app, program);

    return holds_for(question,
                     &(Program){app ? program : NULL,
                                pr_who_bridge(program) ? PR_KIND_FORWARDED : PR_KIND_NONE, apps});
}

static gboolean
holds_for_app(const Question *question, const PrApp *app)
{
    g_autoptr(GPtrArray) programs = pr_who_list_programs(app);

    for (guint i = 0; i < programs->len; i++) {
        if (!holds_for_program(question, app, programs->pdata[i]))
            return FALSE;
    }
    return TRUE;
}

static gboolean
fails_for_owner(const PrFlowBox *box, gpointer question)
{
    g_autoptr(GArray) apps = g_array_new(FALSE, FALSE, sizeof(guint));

    g_array_append_vals(apps, &box->owner, 1);
    return !holds_for(question, &(Program){NULL, PR_KIND_NONE, apps});
}

/* What a program of no app may do, all may. To deny all takes in containers and mounts too, and
 * each app that has a grant anywhere near. */
static gboolean
holds_for_all(const Question *question)
{
    g_autoptr(GArray) none = g_array_new(FALSE, FALSE, sizeof(guint));
    gboolean holds = holds_for(question, &(Program){NULL, PR_KIND_NONE, none});

    if (question->allow)
        return holds;
    holds = holds && holds_for(question, &(Program){NULL, PR_KIND_KERNEL, none}) &&
            holds_for(question, &(Program){NULL, PR_KIND_FORWARDED, none});
    for (guint i = 0; holds && i < question->prefixes->len; i++)
        holds = !pr_flow_boxes_search(
            pr_simulated_apps_all_boxes(question->simulation->apps, question->inbound),
            question->is_unstated ? NULL : &g_array_index(question->prefixes, PrPrefix, i),
            question->services, fails_for_owner, (gpointer)question);
    return holds;
}

static gboolean
ask(Question *question, const char *subject)
{
    const PrSimulatedDns *dns = question->simulation->dns;
    const PrGrant *destination = question->destination;
    g_autoptr(GArray) stated =
        destination->host ? pr_simulated_dns_lookup(dns, destination->host) : NULL;
    g_autoptr(GArray) prefixes = question->prefixes = pr_prefixes_new();
    g_autoptr(GArray) services = question->services = pr_intervals_new();
    g_autoptr(GArray) none = g_array_new(FALSE, FALSE, sizeof(guint));

    question->is_unstated = destination->host && dns->stated && !stated;
    if (!stated || !question->allow)
        pr_grant_add_prefixes(destination, dns->made_up, prefixes);
    if (stated)
        pr_prefixes_append(prefixes, stated);
    pr_grant_add_services(destination, services);
    if (g_str_equal(subject, "*"))
        return holds_for_all(question);
    if (kind_of(subject))
        return holds_for(question, &(Program){NULL, kind_of(subject), none});
    if (is_program(subject))
        return holds_for_program(question, NULL, subject);
    return holds_for_app(question, pr_simulated_apps_find(question->simulation->apps, subject));
}

gboolean
pr_simulation_holds(const PrSimulation *simulation, gboolean allow, const char *subject,
                    const PrGrant *destination, PrOutcome *outcome)
{
    return ask(&(Question){simulation, allow, FALSE, destination, .outcome = outcome}, subject);
}

gboolean
pr_simulation_holds_inbound(const PrSimulation *simulation, gboolean allow, const char *subject,
                            const PrGrant *peers, PrOutcome *outcome)
{
    return ask(&(Question){simulation, allow, TRUE, peers, .outcome = outcome}, subject);
}
