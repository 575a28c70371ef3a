/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-simulation.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/compile/pr-compile.h"
#include "policy/pr-edit.h"
#include "policy/pr-host-name.h"
#include "pr-who.h"

#include <netinet/in.h>
#include <string.h>

/* 100::/64 is for discarding, so no real grant is in it. */
#define NAMES_BLOCK G_GUINT64_CONSTANT(0x0100000000000000)

struct PrSimulation {
    PrFacts *facts;
    const PrPolicy *policy;
    GArray *rows;
    GPtrArray *dns;        /* PrGrant */
    GHashTable *addresses; /* those made up for each name in question */
    GHashTable *learned;   /* GBytes, each a pr_learned_key */
    guint names;
};

/* One program, which may be several apps at once. */
typedef struct {
    const char *program;
    guint kind;   /* PR_KIND_KERNEL, PR_KIND_FORWARDED, or PR_KIND_NONE for a process */
    GArray *apps; /* indices */
} Program;

static GHashTable *
hosts_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
}

/* Makes up an address for a name, and lets each of the policy's names that match it learn that. */
static void
add_name(PrSimulation *simulation, const char *name, GArray *addresses)
{
    PrPrefix address = {{NAMES_BLOCK, ++simulation->names}, 128};
    GHashTable *hosts = simulation->facts->policies.items[0].hosts;

    g_array_append_val(addresses, address);
    for (guint i = 0; i < simulation->policy->hosts->len; i++) {
        const char *pattern = simulation->policy->hosts->pdata[i];
        struct pr_learned_key key = {0, address.addr};

        if (!pr_host_name_matches(pattern, name))
            continue;
        if (!g_hash_table_contains(hosts, pattern))
            g_hash_table_insert(hosts, g_strdup(pattern), pr_prefixes_new());
        g_array_append_vals(g_hash_table_lookup(hosts, pattern), &address, 1);
        key.token = pr_text_token(simulation->facts->policies.items[0].scope, pattern);
        g_hash_table_add(simulation->learned, g_bytes_new(&key, sizeof(key)));
    }
}

/* A wildcard stands for a name that no grant spells, and for each below it that one does. */
static void
place_name(PrSimulation *simulation, const char *name)
{
    GArray *addresses = pr_prefixes_new();

    g_hash_table_insert(simulation->addresses, g_strdup(name), addresses);
    add_name(simulation, name, addresses);
    for (guint i = 0; pr_host_name_is_wildcard(name) && i < simulation->policy->hosts->len; i++) {
        if (pr_host_name_matches(name, simulation->policy->hosts->pdata[i]))
            add_name(simulation, simulation->policy->hosts->pdata[i], addresses);
    }
}

static gboolean
is_learned(const struct pr_learned_key *key, gpointer learned)
{
    g_autoptr(GBytes) bytes = g_bytes_new_static(key, sizeof(*key));

    return g_hash_table_contains(learned, bytes);
}

/* An app's index, plus one, is its file and its cgroup. */
static void
add_identity(PrSimulation *simulation, guint index)
{
    PrIdentity *identity =
        pr_facts_add_identity(simulation->facts, 0, simulation->policy->apps->pdata[index]);
    PrFileId file = {PR_FIRST_VOLUME, index + 1, 1};

    g_array_append_val(identity->files, file);
    g_array_append_val(identity->units, file.number);
    g_array_append_val(identity->cgroups, file.number);
    pr_intervals_add(identity->uids, 0, G_MAXINT);
}

PrSimulation *
pr_simulation_new(PrPolicy *policy, const GPtrArray *destinations)
{
    PrSimulation *simulation = g_new(PrSimulation, 1);
    PrTunnel *tunnel;

    *simulation = (PrSimulation){
        pr_facts_new(),
        policy,
        NULL,
        pr_grants_new(),
        hosts_new(),
        g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL),
        0};
    pr_facts_add_policy(&simulation->facts->policies, policy, "");
    simulation->facts->policies.items[0].hosts = hosts_new();
    for (guint i = 0; i < destinations->len; i++) {
        const PrGrant *destination = destinations->pdata[i];

        if (destination->host && !g_hash_table_contains(simulation->addresses, destination->host))
            place_name(simulation, destination->host);
    }
    for (guint i = 0; i < policy->apps->len; i++)
        add_identity(simulation, i);
    /* A tunnel without routes, so all that enters it is internal. */
    tunnel = pr_facts_add_tunnel(&simulation->facts->network, PR_BIT(0));
    g_array_append_vals(tunnel->links, &(guint32){1}, 1);
    pr_grants_add_dns(simulation->dns, policy->dns);
    simulation->rows = pr_compile(simulation->facts);
    return simulation;
}

void
pr_simulation_free(PrSimulation *simulation)
{
    pr_facts_free(simulation->facts);
    g_array_unref(simulation->rows);
    g_ptr_array_unref(simulation->dns);
    g_hash_table_unref(simulation->addresses);
    g_hash_table_unref(simulation->learned);
    g_free(simulation);
}

void
pr_outcome_clear(PrOutcome *outcome)
{
    g_free(outcome->flow);
    g_free(outcome->program);
    g_free(outcome->key);
    g_free(outcome->grant);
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
           pr_policy_find_app(simulation->policy, subject) ||
           pr_refuse_value(error, subject,
                           _("is no app of this policy; give an app's name, a program's full path, "
                             "or “*”"));
}

static guint64
own_token(guint64 id, G_GNUC_UNUSED gpointer data)
{
    return id;
}

static PrDecision
decide(const PrSimulation *simulation, const PrSubject *subject, PrAddr addr, guint32 service)
{
    enum pr_class class = service >> 16;
    PrFlow flow = {addr, service & G_MAXUINT16, .roles = PR_AS_CLIENT};

    flow.proto = class == PR_CLASS_TCP    ? IPPROTO_TCP
                 : class == PR_CLASS_UDP  ? IPPROTO_UDP
                 : class == PR_CLASS_ICMP ? IPPROTO_ICMP
                                          : IPPROTO_GRE;
    return pr_evaluate(
        &(PrEvaluator){simulation->rows, own_token, simulation->learned, is_learned, NULL}, subject,
        &flow, 1);
}

static const PrApp *
app_at(const PrSimulation *simulation, const Program *who, guint i)
{
    return simulation->policy->apps->pdata[g_array_index(who->apps, guint, i)];
}

/* Grants unite, so it gets through if it does as any one of its apps. */
static void
judge(const PrSimulation *simulation, const Program *who, PrAddr addr, guint32 service,
      PrOutcome *outcome)
{
    PrDecision decision = decide(simulation, &(PrSubject){.self.volume = who->kind}, addr, service);

    outcome->app = NULL;
    for (guint i = 0; decision.verdict != PR_VERDICT_ALLOW && i < who->apps->len; i++) {
        guint64 id = g_array_index(who->apps, guint, i) + 1;
        PrFileId file = {PR_FIRST_VOLUME, id, 1};
        PrSubject process = {file, .cgroups = {id}};
        PrSubject bridged = {{PR_KIND_FORWARDED, 0, 0}, .ancestors = {file}};

        decision = decide(simulation, app_at(simulation, who, i)->bridge->len ? &bridged : &process,
                          addr, service);
        outcome->app = app_at(simulation, who, i);
    }
    outcome->verdict = decision.verdict;
    outcome->reason = decision.reason;
}

static const GPtrArray *
nameless_grants(const PrSimulation *simulation, const Program *who, const char **key)
{
    gboolean kernel = who->kind == PR_KIND_KERNEL;

    *key = !who->kind ? "allow.everyone" : kernel ? "allow.kernel" : "allow.forwarded";
    return !who->kind ? simulation->policy->everyone
           : kernel   ? simulation->policy->kernel
                      : simulation->policy->forwarded;
}

static void
name_grant(const PrSimulation *simulation, const Program *who, PrAddr addr, guint32 service,
           PrOutcome *outcome)
{
    const char *key;
    const GPtrArray *nameless = nameless_grants(simulation, who, &key);
    const PrGrant *grant =
        pr_grants_find(outcome->app ? outcome->app->allow : nameless,
                       simulation->facts->policies.items[0].hosts, addr, service);

    outcome->key =
        outcome->app ? pr_app_key(outcome->app->name, "allow") : g_strdup(grant ? key : "dns");
    outcome->grant = grant ? pr_grant_to_string(grant) : pr_addr_to_string(addr);
}

static char *
describe_flow(const PrGrant *destination, PrAddr addr, guint32 service)
{
    g_autofree char *where =
        destination->host ? g_strdup(destination->host) : pr_addr_to_string(addr);
    enum pr_class class = service >> 16;

    if (class != PR_CLASS_TCP && class != PR_CLASS_UDP)
        return g_strconcat(where, class == PR_CLASS_ICMP ? " icmp" : " any", NULL);
    return g_strdup_printf("%s %s %u", where, class == PR_CLASS_TCP ? "tcp" : "udp",
                           service & G_MAXUINT16);
}

/* The verdict changes only at the edge of some prefix or range of ports, so one flow from between
 * each two edges stands for all. */
typedef struct {
    const GArray *inside; /* PrPrefix: the addresses in question */
    GArray *addresses;    /* PrPrefix, each of one address */
    GArray *services;     /* PrInterval, each of one service */
} Edges;

static void
add_address(Edges *edges, PrAddr addr)
{
    PrPrefix one = {addr, 128};

    if (pr_prefixes_contain(edges->inside, &one))
        g_array_append_val(edges->addresses, one);
}

/* Returns whether any of them meets the addresses in question. */
static gboolean
add_prefix_edges(Edges *edges, const GArray *prefixes)
{
    guint before = edges->addresses->len;
    gboolean around = FALSE;

    for (guint i = 0; i < prefixes->len; i++) {
        const PrPrefix *prefix = &g_array_index(prefixes, PrPrefix, i);
        PrAddr last = pr_prefix_last(prefix);

        add_address(edges, prefix->addr);
        add_address(edges, (PrAddr){last.hi + (last.lo == G_MAXUINT64), last.lo + 1});
        around |= pr_prefix_contains(prefix, (PrPrefix *)edges->inside->data);
    }
    return around || edges->addresses->len > before;
}

static void
add_grant_edges(const PrSimulation *simulation, Edges *edges, const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        g_autoptr(GArray) prefixes = pr_prefixes_new();

        pr_grant_add_prefixes(grants->pdata[i], simulation->facts->policies.items[0].hosts,
                              prefixes);
        if (add_prefix_edges(edges, prefixes))
            pr_grant_add_services(grants->pdata[i], edges->services);
    }
}

static void
add_service(GHashTable *seen, GArray *points, const GArray *wanted, guint32 service)
{
    enum pr_class class = service >> 16;

    /* Nothing goes to port 0. */
    service += (class == PR_CLASS_TCP || class == PR_CLASS_UDP) && !(service & G_MAXUINT16);
    for (guint i = 0; i < wanted->len; i++) {
        const PrInterval *interval = &g_array_index(wanted, PrInterval, i);

        if (interval->first <= service && service <= interval->last &&
            g_hash_table_add(seen, GUINT_TO_POINTER(service + 1)))
            g_array_append_val(points, service);
    }
}

static GArray *
list_services(const PrGrant *destination, const GArray *granted)
{
    g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);
    g_autoptr(GArray) wanted = pr_intervals_new();
    GArray *points = g_array_new(FALSE, FALSE, sizeof(guint32));

    pr_grant_add_services(destination, wanted);
    for (guint i = 0; i < wanted->len; i++)
        add_service(seen, points, wanted, g_array_index(wanted, PrInterval, i).first);
    for (guint i = 0; i < granted->len; i++) {
        add_service(seen, points, wanted, g_array_index(granted, PrInterval, i).first);
        add_service(seen, points, wanted, g_array_index(granted, PrInterval, i).last + 1);
    }
    return points;
}

typedef struct {
    const PrSimulation *simulation;
    gboolean allow;
    const PrGrant *destination;
    PrOutcome *outcome;
} Question;

static gboolean
holds_at(const Question *question, const Program *who, PrAddr addr, guint32 service)
{
    PrOutcome *outcome = question->outcome;

    judge(question->simulation, who, addr, service, outcome);
    if (outcome->verdict == (question->allow ? PR_VERDICT_ALLOW : PR_VERDICT_DENY))
        return TRUE;
    outcome->flow = describe_flow(question->destination, addr, service);
    outcome->program = who->program && *who->program ? g_strdup(who->program) : NULL;
    if (outcome->verdict == PR_VERDICT_ALLOW)
        name_grant(question->simulation, who, addr, service, outcome);
    return FALSE;
}

static gboolean
holds_for(const Question *question, const Program *who)
{
    const PrSimulation *simulation = question->simulation;
    g_autoptr(GArray) inside = pr_prefixes_new();
    g_autoptr(GArray) addresses = pr_prefixes_new();
    g_autoptr(GArray) granted = pr_intervals_new();
    g_autoptr(GArray) services = NULL;
    Edges edges = {inside, addresses, granted};
    const char *key;

    pr_grant_add_prefixes(question->destination, simulation->addresses, inside);
    add_prefix_edges(&edges, inside);
    add_prefix_edges(&edges, simulation->policy->enforce);
    add_grant_edges(simulation, &edges, nameless_grants(simulation, who, &key));
    add_grant_edges(simulation, &edges, simulation->dns);
    for (guint i = 0; i < who->apps->len; i++)
        add_grant_edges(simulation, &edges, app_at(simulation, who, i)->allow);
    pr_prefixes_sort_unique(addresses);
    services = list_services(question->destination, granted);
    for (guint i = 0; i < addresses->len; i++) {
        for (guint j = 0; j < services->len; j++) {
            if (!holds_at(question, who, g_array_index(addresses, PrPrefix, i).addr,
                          g_array_index(services, guint32, j)))
                return FALSE;
        }
    }
    return TRUE;
}

/* `app` is the one as which it runs, or NULL for any that names it. */
static gboolean
holds_for_program(const Question *question, const PrApp *app, const char *program)
{
    const GPtrArray *all = question->simulation->policy->apps;
    g_autoptr(GArray) apps = g_array_new(FALSE, FALSE, sizeof(guint));

    for (guint i = 0; i < all->len; i++) {
        if (app ? pr_who_is_covered(all->pdata[i], app, program, NULL)
                : pr_who_is_named(all->pdata[i], program))
            g_array_append_val(apps, i);
    }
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

/* What a program of no app may do, all may. To deny all takes in containers and mounts too. */
static gboolean
holds_for_all(const Question *question)
{
    g_autoptr(GArray) apps = g_array_new(FALSE, FALSE, sizeof(guint));
    gboolean holds = holds_for(question, &(Program){NULL, PR_KIND_NONE, apps});

    if (question->allow)
        return holds;
    holds = holds && holds_for(question, &(Program){NULL, PR_KIND_KERNEL, apps}) &&
            holds_for(question, &(Program){NULL, PR_KIND_FORWARDED, apps});
    g_array_set_size(apps, 1);
    for (guint i = 0; holds && i < question->simulation->policy->apps->len; i++) {
        g_array_index(apps, guint, 0) = i;
        holds = holds_for(question, &(Program){NULL, PR_KIND_NONE, apps});
    }
    return holds;
}

gboolean
pr_simulation_holds(const PrSimulation *simulation, gboolean allow, const char *subject,
                    const PrGrant *destination, PrOutcome *outcome)
{
    g_autoptr(GArray) none = g_array_new(FALSE, FALSE, sizeof(guint));
    Question question = {simulation, allow, destination, outcome};

    if (g_str_equal(subject, "*"))
        return holds_for_all(&question);
    if (kind_of(subject))
        return holds_for(&question, &(Program){NULL, kind_of(subject), none});
    if (is_program(subject))
        return holds_for_program(&question, NULL, subject);
    return holds_for_app(&question, pr_policy_find_app(simulation->policy, subject));
}
