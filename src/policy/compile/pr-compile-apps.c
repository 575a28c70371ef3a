/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-compile.h"

#include "bpf/abi/resolvers.h"
#include "pr-matches.h"

#define DNS_PORT 53

typedef struct {
    const PrFacts *facts;
    GArray *rows;
    PrMatches *matches;
    GHashTable *served_by; /* for each PrApp, the tokens of the apps whose ports it may use */
    const GPtrArray *routes;
} AppCompiler;

static void
add_match(AppCompiler *compiler, PrFileId file_id, guint32 app, guint64 flags)
{
    pr_matches_add(compiler->matches, file_id, app, flags);
}

static void
add_tokens(GArray *conditions, guint kind, const GArray *tokens)
{
    for (guint i = 0; tokens && i < tokens->len; i++) {
        guint64 token = g_array_index(tokens, guint64, i);

        pr_rows_add(conditions, interval, kind, token, token, 0);
    }
}

static gboolean
has_helpers(const PrApp *app)
{
    return app->children == PR_CHILDREN_TRUSTED || (!app->children && app->helpers->len);
}

static void
add_helpers(GArray *conditions, const PrIdentity *identity)
{
    if (!has_helpers(identity->app))
        return;
    add_tokens(conditions, PR_HAS_HELPER, identity->helpers);
    for (guint i = 0; i < identity->file_sets->len; i++) {
        const GArray *files = identity->file_sets->pdata[i];

        for (guint j = 0; j < files->len; j++) {
            guint64 key = pr_helper_key(&g_array_index(files, PrFileId, j));

            pr_rows_add(conditions, interval, PR_HAS_HELPER, key, key, 0);
        }
    }
}

/* `identity` may be NULL. */
static guint64
write_conditions(GArray *rows, GArray *uids, const PrIdentity *identity, const GArray *served_by)
{
    g_autoptr(GArray) conditions = pr_rows_new();

    pr_intervals_merge(uids);
    for (guint i = 0; i < uids->len; i++) {
        const PrInterval *interval = &g_array_index(uids, PrInterval, i);

        pr_rows_add(conditions, interval, PR_IF_USER, interval->first, interval->last, 0);
    }
    if (identity) {
        add_tokens(conditions, PR_IF_UNIT, identity->units);
        add_tokens(conditions, PR_IF_CGROUP, identity->cgroups);
        add_helpers(conditions, identity);
    }
    add_tokens(conditions, PR_IS_SERVED_BY, served_by);
    return pr_rows_write_sorted(rows, conditions);
}

guint64
pr_compile_conditions(GArray *rows, const PrIdentity *identity)
{
    return write_conditions(rows, identity->uids, identity, NULL);
}

static guint32
write_app(const AppCompiler *compiler, struct pr_app_row app, const GPtrArray *allow,
          const GPtrArray *accept)
{
    return pr_rows_write_app(compiler->rows, app, allow, accept,
                             compiler->facts->policies.items[app.policy].scope);
}

static GPtrArray *
end_by(GPtrArray *grants, gint64 until)
{
    GPtrArray *ended = until ? pr_grants_new() : g_ptr_array_ref(grants);

    for (guint i = 0; until && i < grants->len; i++) {
        PrGrant *grant = pr_grant_combine(grants->pdata[i], grants->pdata[i]);

        grant->until = grant->until ? MIN(grant->until, until) : until;
        g_ptr_array_add(ended, grant);
    }
    return ended;
}

static gboolean
has_unended(const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        if (!pr_grant_has_ended(grants->pdata[i]))
            return TRUE;
    }
    return FALSE;
}

/* The kernel finds an app by its files or its cgroups, and then checks its other keys. */
static void
add_app(AppCompiler *compiler, const PrIdentity *identity)
{
    const PrApp *app = identity->app;
    /* A work shell passes for the ancestor of all that runs in it, under whatever user id. So does
     * a bridge, for all that is forwarded from it. */
    gboolean ancestor = app->start == PR_START_SHELL || app->bridge->len;
    /* A sealed app's file is checked as it is started; from then on its cgroup identifies it. */
    gboolean by_file = ancestor || (pr_app_has_programs(app) && !app->start);
    g_autoptr(GPtrArray) allow = end_by(app->allow, identity->until);
    g_autoptr(GPtrArray) accept = end_by(app->accept, identity->until);
    const GArray *tokens = app->unit->len || app->start ? identity->units : identity->cgroups;
    guint needs =
        ((app->user->len && !ancestor) || app->start == PR_START_ISOLATED ? PR_IF_USER : 0) |
        (app->unit->len ? PR_IF_UNIT : 0) | (app->cgroup->len ? PR_IF_CGROUP : 0) |
        (pr_app_guards_ports(app) ? PR_GUARDS_PORTS : 0) |
        (pr_app_serves_by_default(app) ? PR_SERVES_BY_DEFAULT : 0) |
        (has_unended(allow) || has_unended(accept) ? PR_HAS_GRANTS : 0);
    const PrAppRoute *direct =
        app->route == PR_ROUTING_DIRECT
            ? pr_app_routes_find(compiler->routes, identity->policy, app->route)
            : NULL;
    /* Only an isolated app itself can write to the files that it sees and may run. */
    guint flags = (ancestor || app->children == PR_CHILDREN_YES ? PR_MATCH_CHILDREN : 0) |
                  (has_helpers(app) ? PR_MATCH_TRUSTED : 0) |
                  (direct ? direct->number << PR_MATCH_ROUTE_SHIFT : 0) |
                  (app->plugins || app->start == PR_START_ISOLATED ? PR_MATCH_PLUGINS : 0);
    guint32 token = identity->token;
    guint64 conditions = write_conditions(compiler->rows, identity->uids, identity,
                                          g_hash_table_lookup(compiler->served_by, app));
    guint32 row = write_app(
        compiler,
        (struct pr_app_row){token, app->number, needs, identity->policy, .conditions = conditions},
        allow, accept);

    for (guint i = 0; by_file && i < identity->file_sets->len; i++)
        pr_matches_add_set(compiler->matches, identity->file_sets->pdata[i], has_helpers(app), row,
                           flags);
    for (guint i = 0; !by_file && i < tokens->len; i++)
        add_match(compiler, (PrFileId){PR_KIND_CGROUP, g_array_index(tokens, guint64, i), 0}, row,
                  flags);
}

static void
add_unnamed_app(AppCompiler *compiler, guint policy, guint kind, guint number,
                const GPtrArray *grants)
{
    if (grants->len)
        add_match(compiler, (PrFileId){kind, 0, 0},
                  write_app(compiler, (struct pr_app_row){.number = number, .policy = policy},
                            grants, NULL),
                  0);
}

/* Returns the row of an app that only a system account's process can be. */
static guint32
write_system_app(AppCompiler *compiler, guint policy, const GPtrArray *grants)
{
    g_autoptr(GArray) uids = pr_intervals_new();
    struct pr_app_row app = {0, PR_NUMBER_DNS, PR_IF_USER, policy, .conditions = 0};

    pr_intervals_add(uids, 0, PR_LAST_SYSTEM_UID);
    pr_intervals_add(uids, PR_FIRST_DYNAMIC_UID, PR_LAST_DYNAMIC_UID);
    pr_intervals_add(uids, PR_NOBODY_UID, PR_NOBODY_UID);
    app.conditions = write_conditions(compiler->rows, uids, NULL, NULL);
    return write_app(compiler, app, grants, NULL);
}

/* Opens ports 53 and 853 of `servers` to the resolvers that have this PR_RESOLVER_ role. */
static void
add_resolvers(AppCompiler *compiler, guint policy, const GArray *servers, guint64 role)
{
    g_autoptr(GPtrArray) grants = pr_grants_new();

    pr_grants_add_dns(grants, servers);
    add_match(compiler, (PrFileId){PR_KIND_EVERYONE, 0, role},
              write_system_app(compiler, policy, grants), PR_MATCH_RESOLVER);
}

static gboolean
has_open_dns(const PrFacts *facts, guint64 policies)
{
    for (guint i = 0; i < facts->policies.len; i++) {
        const PrPolicy *policy = facts->policies.items[i].policy;

        if ((policies >> i & 1) && policy->no_dns && !policy->disarmed)
            return FALSE;
    }
    return TRUE;
}

/* DNS over TLS is a stream of any content, which only the local resolver has a use for. */
static GPtrArray *
plain_dns_grants(const GArray *servers)
{
    GPtrArray *grants = pr_grants_new();

    for (guint i = 0; i < servers->len; i++) {
        PrGrant *grant = pr_grant_new(&g_array_index(servers, PrPrefix, i), PR_PROTO_ANY);

        pr_intervals_add(grant->ports, DNS_PORT, DNS_PORT);
        g_ptr_array_add(grants, grant);
    }
    return grants;
}

static void
add_dns(AppCompiler *compiler, guint64 policies, const GArray *own)
{
    const PrFacts *facts = compiler->facts;
    g_autoptr(GArray) servers = pr_facts_dns(&facts->policies, policies, own);
    g_autoptr(GPtrArray) plain = plain_dns_grants(servers);
    gboolean open = has_open_dns(facts, policies);

    /* Each policy needs its own rows: through `protect`, a server may be internal to only one. */
    for (guint i = 0; i < facts->policies.len; i++) {
        const PrPolicy *policy = facts->policies.items[i].policy;

        if (!(policies >> i & 1) || policy->disarmed)
            continue;
        if (policy->hosts->len && facts->dns.own_file.volume)
            add_match(compiler, facts->dns.own_file, write_system_app(compiler, i, plain), 0);
        if (!open)
            continue;
        add_unnamed_app(compiler, i, PR_KIND_FORWARDED, PR_NUMBER_DNS, plain);
        add_resolvers(compiler, i, servers, PR_RESOLVER_LOCAL);
        if (!facts->dns.local_resolver)
            add_unnamed_app(compiler, i, PR_KIND_EVERYONE, PR_NUMBER_DNS, plain);
    }
}

/* A mesh VPN's client is itself the VPN's DNS server, and only it knows whom it asks in turn. So it
 * may ask any server, unless `dns` lists them. Other resolvers may not, because a user can give
 * those a server through NetworkManager. */
static void
add_vpn_resolver(AppCompiler *compiler, const PrTunnel *tunnel, guint policy)
{
    const PrFacts *facts = compiler->facts;
    g_autoptr(GArray) everything = pr_prefixes_new();
    g_autoptr(GArray) servers = NULL;

    pr_prefixes_add_everything(everything);
    servers = pr_facts_dns(&facts->policies, tunnel->policies, everything);
    for (guint i = 0; i < tunnel->links->len; i++)
        add_resolvers(compiler, policy, servers,
                      PR_RESOLVER_HOLDER(g_array_index(tunnel->links, guint32, i)));
    for (guint i = 0; i < tunnel->dns->len; i++) {
        PrAddr server = g_array_index(tunnel->dns, PrPrefix, i).addr;

        if (!pr_addr_is_loopback(server) && pr_facts_dns_is_local(&facts->network, tunnel, server))
            add_resolvers(compiler, policy, servers, PR_RESOLVER_AT(server));
    }
}

/* A policy that does not guard the VPN opens only the servers that it lists itself. */
static void
add_tunnel_dns(AppCompiler *compiler, const PrTunnel *tunnel)
{
    g_autoptr(GArray) none = pr_prefixes_new();
    gboolean open = !tunnel->unaccepted_server && has_open_dns(compiler->facts, tunnel->policies);

    add_dns(compiler, tunnel->policies, tunnel->dns);
    for (guint i = 0; i < compiler->facts->policies.len; i++) {
        if (tunnel->internal_to & ~tunnel->policies & PR_BIT(i))
            add_dns(compiler, PR_BIT(i), none);
        if (open && (tunnel->policies & PR_BIT(i)) &&
            !compiler->facts->policies.items[i].policy->disarmed)
            add_vpn_resolver(compiler, tunnel, i);
    }
}

static void
add_client(GHashTable *served_by, const PrApp *client, guint64 server)
{
    if (!g_hash_table_contains(served_by, client))
        g_hash_table_insert(served_by, (gpointer)client,
                            g_array_new(FALSE, FALSE, sizeof(guint64)));
    g_array_append_val(g_hash_table_lookup(served_by, client), server);
}

static GHashTable *
list_serving_apps(const PrFacts *facts)
{
    GHashTable *served_by = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref);

    for (guint i = 0; i < facts->identities->len; i++) {
        const PrIdentity *identity = facts->identities->pdata[i];
        const PrApp *app = identity->app;
        guint32 token;

        if (!pr_app_guards_ports(app))
            continue;
        token = identity->token;
        add_client(served_by, app, token);
        for (guint j = 0; j < app->serve->len; j++) {
            const PrApp *client = pr_policy_find_app(facts->policies.items[identity->policy].policy,
                                                     app->serve->pdata[j]);

            if (client)
                add_client(served_by, client, token);
        }
    }
    return served_by;
}

guint64
pr_compile_apps(GArray *rows, const PrFacts *facts, const GPtrArray *routes)
{
    g_autoptr(PrMatches) matches = pr_matches_new();
    g_autoptr(GHashTable) served_by = list_serving_apps(facts);
    AppCompiler compiler = {facts, rows, matches, served_by, routes};

    for (guint i = 0; i < facts->policies.len; i++) {
        const PrPolicy *policy = facts->policies.items[i].policy;

        add_unnamed_app(&compiler, i, PR_KIND_EVERYONE, PR_NUMBER_EVERYONE, policy->everyone);
        add_unnamed_app(&compiler, i, PR_KIND_KERNEL, PR_NUMBER_KERNEL, policy->kernel);
        add_unnamed_app(&compiler, i, PR_KIND_FORWARDED, PR_NUMBER_FORWARDED, policy->forwarded);
    }
    for (guint i = 0; i < facts->identities->len; i++) {
        const PrIdentity *identity = facts->identities->pdata[i];

        if (!identity->app->faulty)
            add_app(&compiler, identity);
    }
    for (guint i = 0; i < facts->network.tunnels->len; i++)
        add_tunnel_dns(&compiler, facts->network.tunnels->pdata[i]);
    return pr_matches_write(matches, rows);
}
