/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Puts a world, and attempts about it, to the product's parser, compiler and evaluator. */
#include "policies.h"
#include "policy/compile/pr-compile.h"
#include "world.h"

#define FILE_OF(id) ((PrFileId){PR_FIRST_VOLUME + (id) % 2, 7 + (id) / 2, 1})
#define UID_OF(id) ((id) ? 999 + (id) : 0)
#define UNIT_OF(id) (100 + (id))
#define CGROUP_OF(id) (200 + (id))

static void
write_prefixes(GString *text, const char *key, const Prefixes *prefixes)
{
    for (guint i = 0; i < prefixes->count; i++) {
        g_autofree char *prefix = pr_prefix_to_cidr(&prefixes->items[i]);

        g_string_append_printf(text, "%s%s", i ? ";" : key, prefix);
    }
}

static void
write_grants(GString *text, const char *start, const char *key, const Grants *grants)
{
    static const char *const protos[] = {"any", "tcp", "udp", "icmp"};

    g_string_append_printf(text, "%s%s=", start, key);
    for (const Grant *grant = grants->items; grant < grants->items + grants->count; grant++) {
        g_autofree char *prefix = pr_prefix_to_cidr(&grant->prefix);

        g_string_append_printf(text, ";%s %s", grant->vpn ? "vpn" : prefix, protos[grant->proto]);
        for (guint i = 0; i < grant->n_ports; i++)
            g_string_append_printf(text, " %u-%u", grant->ports[i].first, grant->ports[i].last);
        for (guint i = 0; i < grant->n_exceptions; i++) {
            g_autofree char *exception = pr_prefix_to_cidr(&grant->exceptions[i]);

            g_string_append_printf(text, "%s %s", i ? "" : " except", exception);
        }
    }
}

/* The values of identity keys are placeholders: look_up() says what they stand for. */
static void
write_app(GString *text, guint number, const App *app)
{
    g_autofree char *start = g_strdup_printf("\napp.%u.", number);
    const char *lines[] = {app->files ? "exe=/x" : NULL,
                           app->users ? "user=x" : NULL,
                           app->units ? "unit=x" : NULL,
                           app->cgroups ? "cgroup=x" : NULL,
                           app->children == PR_CHILDREN_YES ? "children=yes"
                           : app->children                  ? "children=trusted"
                                                            : NULL,
                           app->faulty ? "x=x" : NULL};

    for (guint i = 0; i < G_N_ELEMENTS(lines); i++) {
        if (lines[i])
            g_string_append(g_string_append(text, start), lines[i]);
    }
    write_grants(text, start, "allow", &app->allow);
    write_grants(text, start, "accept", &app->accept);
}

/* One array for each file, which the apps share as they do the files of a glob. */
static GArray *
shared_set(guint id)
{
    static GArray *sets[N_IDS];

    if (!sets[id])
        sets[id] =
            g_array_append_vals(g_array_new(FALSE, FALSE, sizeof(PrFileId)), &FILE_OF(id), 1);
    return g_array_ref(sets[id]);
}

static void
look_up(PrIdentity *identity, const App *app)
{
    for (guint id = 0; id < N_IDS; id++) {
        guint64 unit = UNIT_OF(id), cgroup = CGROUP_OF(id);

        if ((app->files >> id & 1) && (app->users >> id & 1))
            g_array_append_vals(identity->files, &FILE_OF(id), 1);
        else if (app->files >> id & 1)
            g_ptr_array_add(identity->file_sets, shared_set(id));
        g_array_append_vals(identity->units, &unit, app->units >> id & 1);
        g_array_append_vals(identity->cgroups, &cgroup, app->cgroups >> id & 1);
        if (id == 1)
            g_array_append_vals(identity->helpers, &(guint64){pr_helper_key(&FILE_OF(id))}, 1);
        if (app->users >> id & 1)
            pr_intervals_add(identity->uids, UID_OF(id), UID_OF(id));
    }
}

static void
add_policy(PrFacts *facts, const Policy *policy)
{
    g_autoptr(GString) text = g_string_new("guard=x");
    g_autoptr(PrPolicy) parsed = NULL;
    guint index;

    g_string_append(text, policy->observe ? "\nmode=observe" : "");
    g_string_append(text, policy->no_dns ? "\ndns=none" : "");
    write_prefixes(text, "\nprotect=", &policy->protect);
    write_prefixes(text, "\nenforce=", &policy->enforce);
    write_grants(text, "\nallow.", "everyone", &policy->everyone);
    write_grants(text, "\nallow.", "kernel", &policy->kernel);
    write_grants(text, "\nallow.", "forwarded", &policy->forwarded);
    for (guint i = 0; i < MOST; i++)
        write_app(text, i, &policy->apps[i]);
    parsed = policy_from_text(text->str);
    index = pr_facts_add_policy(&facts->policies, parsed, text->str);
    for (guint i = 0; i < MOST; i++)
        look_up(pr_facts_add_identity(facts, index, parsed->apps->pdata[i]), &policy->apps[i]);
}

static void
add_vpn(PrFacts *facts, const World *world, guint index)
{
    const Vpn *vpn = &world->vpns[index];
    guint32 link = FIRST_TUNNEL + index;
    guint64 policies = 0;
    PrTunnel *tunnel;

    for (guint i = 0; i < N_POLICIES; i++)
        policies |= (world->policies[i].vpns >> index & 1) << i;
    if (!policies)
        return;
    tunnel = pr_facts_add_tunnel(&facts->network, policies);
    g_array_append_val(tunnel->dns, vpn->dns);
    g_array_append_vals(tunnel->links, &link, !vpn->deviceless);
    for (guint i = 0; i < vpn->routes.count; i++)
        pr_entries_add(tunnel->routes, &vpn->routes.items[i], 1);
}

GArray *
world_compile(const World *world)
{
    g_autoptr(PrFacts) facts = pr_facts_new();

    for (guint i = 0; i < N_POLICIES; i++)
        add_policy(facts, &world->policies[i]);
    for (guint i = 0; i < N_VPNS; i++)
        add_vpn(facts, world, i);
    for (guint32 link = UPLINK; link < STRANGE_LINK; link++)
        g_array_append_val(facts->network.plain_links, link);
    g_array_append_vals(facts->network.routes, world->routes->data, world->routes->len);
    g_array_append_vals(facts->network.rules, world->rules->data, world->rules->len);
    g_array_append_val(facts->network.servers, world->server);
    g_array_append_val(facts->dns.resolvers, world->uplink_resolver);
    facts->dns.local_resolver = world->local_resolver;
    return pr_compile(facts);
}

static guint64
token_is_id(guint64 id, G_GNUC_UNUSED gpointer data)
{
    return id;
}

/* A process that runs file 0 has made itself a resolver. */
static gboolean
is_resolver(const struct pr_resolver_key *key, G_GNUC_UNUSED gpointer data)
{
    return key->id == 1 && key->role == PR_RESOLVER_LOCAL;
}

PrDecision
decide_with_rows(const GArray *rows, const Attempt *attempt)
{
    PrEvaluator evaluator = {rows, token_is_id, .is_resolver = is_resolver};
    PrSubject subject = {.self = FILE_OF(attempt->file), .uid = UID_OF(attempt->user)};

    subject.exec_id = attempt->file + 1;
    subject.self.version += attempt->file_changed;
    subject.taint = attempt->tainted ? PR_REASON_PTRACE : 0;
    subject.ancestors[attempt->user % PR_MAX_ANCESTORS] = FILE_OF(attempt->parent_file);
    /* The other ancestor's chain says nothing about this one's. */
    subject.trusted = 1 << (attempt->user + !attempt->chained) % PR_MAX_ANCESTORS;
    subject.chain_taint = attempt->chain_tainted ? PR_REASON_LOADER_VARIABLE : 0;
    subject.cgroups[0] = CGROUP_OF(attempt->cgroup);
    subject.cgroups[PR_MAX_CGROUPS - 1] = UNIT_OF(attempt->unit);
    if (attempt->kind)
        subject = (PrSubject){.self.volume = attempt->kind, .uid = PR_NO_UID};
    return pr_evaluate(&evaluator, &subject, &attempt->flow, attempt->link);
}
