/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `procroute test` has no machine, so it finds a program's route from the policy's text. This
 * compares its answers with those of the compiled rows, on a machine that has every program. */
#include "daemon/routes/pr-route-keys.h"
#include "harness.h"
#include "policies.h"
#include "policy/analyse/pr-simulated-machine.h"
#include "policy/analyse/pr-who.h"
#include "policy/compile/pr-compile.h"

#include <fnmatch.h>
#include <string.h>

#define POLICIES 2000
#define ALICE 1000
#define BOB 1001
#define UNIT 100

static const char *const paths[] = {"/a/x", "/b/x", "/a/y", "/b/y"};
static const char *const items[] = {"/a/x", "/b/x", "/a/y", "/b/y", "/a/*", "/*/x"};

static char *
random_policy(void)
{
    static const char *const routes[] = {"vpn", "direct"};
    GString *text = g_string_new("guard=Corp");

    if (one_in(3))
        g_string_append_printf(text, "\nroute=%s", pick(routes));
    for (char name = 'a' + below(4); name >= 'a'; name--) {
        static const char *const others[] = {"unit=u.service", "start=shell", "bridge=br0"};
        static const char *const conditions[] = {"user=alice", "unit=u.service", "start=sealed",
                                                 "unknown=key"};
        gboolean has_exe = !one_in(4);

        g_string_append_printf(text, "\napp.%c.%s%s", name, has_exe ? "exe=" : "",
                               has_exe ? pick(paths) : pick(others));
        if (has_exe && one_in(2))
            g_string_append_printf(text, "\napp.%c.%s", name, pick(conditions));
        if (!one_in(4))
            g_string_append_printf(text, "\napp.%c.route=%s", name, pick(routes));
    }
    return g_string_free(text, FALSE);
}

static PrFileId
file_of(const char *path)
{
    return (PrFileId){PR_FIRST_VOLUME, g_str_hash(path), 1};
}

/* What stands for a bridge or a work shell in its subjects. */
static PrFileId
ancestor_of(const PrApp *app)
{
    return app->bridge->len ? (PrFileId){PR_KIND_BRIDGE, 1, 0}
                            : (PrFileId){PR_KIND_SHELL, (guint64)*app->name, 0};
}

static gboolean
is_ancestor(const PrApp *app)
{
    return app->bridge->len || app->start == PR_START_SHELL;
}

static guint64
cgroup_of(const PrApp *app)
{
    return app->start == PR_START_SEALED ? UNIT + *app->name : app->unit->len ? UNIT : 0;
}

static void
add_item(PrIdentity *identity, const char *item)
{
    guint64 token = g_str_hash(item);

    g_array_append_vals(identity->route_keys, &(PrRouteKey){token, token}, 1);
    for (guint i = 0; i < G_N_ELEMENTS(paths); i++) {
        PrFileId file = file_of(paths[i]);
        guint64 name = 0;

        if (fnmatch(item, paths[i], 0) != 0)
            continue;
        for (const char *at = paths[i]; *at; at++)
            name = pr_route_key_step(name, *at);
        g_array_append_val(identity->files, file);
        g_array_append_vals(identity->route_keys,
                            ((PrRouteKey[]){{pr_route_key_of(&file), token}, {name, token}}), 2);
    }
}

static GArray *
compile(PrPolicy *policy)
{
    g_autoptr(PrFacts) facts = pr_facts_new();

    pr_facts_add_policy(&facts->policies, policy, "uuid");
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];
        PrIdentity *identity = pr_facts_add_identity(facts, 0, app);
        PrFileId ancestor = ancestor_of(app);
        guint64 cgroup = cgroup_of(app);

        g_array_append_vals(identity->files, &ancestor, is_ancestor(app));
        g_array_append_vals(identity->units, &cgroup, cgroup != 0);
        if (app->user->len)
            pr_intervals_add(identity->uids, ALICE, ALICE);
        if (app->exe->len)
            add_item(identity, app->exe->pdata[0]);
    }
    return pr_compile(facts);
}

/* Run as an app, a program meets only that app's conditions. Otherwise it meets all. */
static PrRouting
route_by_rows(const GArray *rows, const PrApp *as, const char *program)
{
    PrEvaluator evaluator = {rows, pr_simulated_machine_cgroup_token, .data = NULL};
    PrSubject subject = {file_of(program), .cgroups = {as ? cgroup_of(as) : UNIT}, .exec_id = 1,
                         .uid = !as || as->user->len ? ALICE : BOB};
    guint64 route;

    if (as && is_ancestor(as))
        subject.ancestors[0] = ancestor_of(as);
    if (pr_who_bridge(program))
        subject.self = (PrFileId){PR_KIND_FORWARDED, 0, 0};
    subject.routed_by =
        pr_route_keys_match(&evaluator, &subject, &(PrProgram){.exe = (char *)program});
    route = pr_evaluate_route(&evaluator, &subject, 0);
    return !route ? PR_ROUTING_UNSET : route & PR_ROUTE_VPN ? PR_ROUTING_VPN : PR_ROUTING_DIRECT;
}

static void
compare(const char *text, const PrPolicy *policy, const GArray *rows, const PrApp *as,
        const char *program)
{
    const PrApp *app;
    PrRouting said = pr_who_find_route(policy, as, program, &app),
              real = route_by_rows(rows, as, program);

    if (said != real)
        g_test_message("“%s” as %s, under:\n%s", program, as ? as->name : "no app", text);
    g_assert_cmpstr(pr_routing_word(said), ==, pr_routing_word(real));
    g_assert_true(!app || app->route == said);
}

TEST(the_route_that_a_test_expects_is_the_one_that_the_rows_give)
{
    for (guint round = 0; round < POLICIES; round++) {
        g_autofree char *text = random_policy();
        g_autoptr(PrPolicy) policy = policy_from_text(text);
        g_autoptr(GArray) rows = compile(policy);
        gboolean has_whole_unit = FALSE;

        for (guint i = 0; i < policy->apps->len; i++) {
            const PrApp *app = policy->apps->pdata[i];
            g_autoptr(GPtrArray) programs = pr_who_list_programs(app);

            compare(text, policy, rows, app, programs->pdata[0]);
            has_whole_unit |= app->unit->len && !app->exe->len;
        }
        /* Such an app would take in the program, which is in the unit only to meet conditions. */
        for (guint i = 0; !has_whole_unit && i < G_N_ELEMENTS(paths); i++)
            compare(text, policy, rows, NULL, paths[i]);
    }
}

static char *
random_overlapping_policy(void)
{
    static const char *const conditions[] = {"user=alice", "unit=u.service", "children=no"};
    GString *text = g_string_new("guard=Corp");

    for (char name = 'a' + below(4); name >= 'a'; name--)
        g_string_append_printf(text, "\napp.%c.route=vpn\napp.%c.exe=%s\napp.%c.%s", name, name,
                               pick(items), name, pick(conditions));
    return g_string_free(text, FALSE);
}

static gboolean
has_file_or_namesake(const char *item, const char *program)
{
    for (guint i = 0; i < G_N_ELEMENTS(paths); i++) {
        if (fnmatch(item, paths[i], 0) == 0 &&
            g_str_equal(strrchr(paths[i], '/'), strrchr(program, '/')))
            return TRUE;
    }
    return FALSE;
}

/* `line` is a process's program, and those that it descends from. Returns its route. */
static guint64
check_line(const PrPolicy *policy, const char *const *line, guint length, PrSubject subject,
           const GArray *rows)
{
    PrEvaluator evaluator = {rows, pr_simulated_machine_cgroup_token, .data = NULL};
    g_autoptr(GHashTable) matched = g_hash_table_new(g_str_hash, g_str_equal);
    gboolean is_routed = FALSE;
    guint64 route;

    for (guint i = 0; i < length; i++) {
        subject.self = file_of(line[i]);
        subject.routed_by =
            pr_route_keys_match(&evaluator, &subject, &(PrProgram){.exe = (char *)line[i]});
        for (guint j = 0; j < policy->apps->len; j++) {
            const PrApp *app = policy->apps->pdata[j];

            if (!has_file_or_namesake(app->exe->pdata[0], line[i]))
                continue;
            g_hash_table_add(matched, app->exe->pdata[0]);
            is_routed |= (!app->user->len || subject.uid == ALICE) &&
                         (!app->unit->len || subject.cgroups[0] == UNIT);
        }
    }
    route = pr_evaluate_route(&evaluator, &subject, 0);
    if (route && !(route >> 32))
        g_assert_cmpuint(g_hash_table_size(matched), >, 2);
    else
        g_assert_cmpint(route != 0, ==, is_routed);
    g_assert_true(!route || (route & PR_ROUTE_VPN));
    return route;
}

TEST(a_process_has_a_route_of_any_app_that_it_matches_or_with_too_many_items_is_cut_off)
{
    guint routed = 0, cut_off = 0, unrouted = 0;

    for (guint round = 0; round < POLICIES; round++) {
        g_autofree char *text = random_overlapping_policy();
        g_autoptr(PrPolicy) policy = policy_from_text(text);
        g_autoptr(GArray) rows = compile(policy);
        const char *line[] = {pick(paths), pick(paths), pick(paths)};
        PrSubject subject = {
            .cgroups = {one_in(2) ? UNIT : 0}, .exec_id = 1, .uid = one_in(2) ? ALICE : BOB};
        guint64 route = check_line(policy, line, 1 + below(G_N_ELEMENTS(line)), subject, rows);

        ++*(route >> 32 ? &routed : route ? &cut_off : &unrouted);
    }
    g_assert_cmpuint(MIN(routed, MIN(cut_off, unrouted)), >, POLICIES / 200);
}
