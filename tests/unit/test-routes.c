/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Routing by app, on random routing tables. */
#include "harness.h"
#include "policies.h"
#include "policy/compile/pr-compile.h"
#include "world.h"

#define MACHINES 150
#define ATTEMPTS 200
#define ROUTED_BY 77
#define VPN_DNS "10.0.0.53"

static const PrFileId program = {PR_FIRST_VOLUME, 7, 1}, helper = {PR_FIRST_VOLUME, 8, 1};

/* The policy's first app is `program`, for user 1000. Its VPN has FIRST_TUNNEL. */
static PrFacts *
random_machine(const char *text, gboolean up)
{
    g_autoptr(PrPolicy) policy = policy_from_text(text);
    PrFacts *facts = pr_facts_new();
    PrRoute address = {prefix_of("10.8.0.2"), 9, .ifindex = FIRST_TUNNEL, PR_ROUTE_LOCAL};
    PrPrefix dns = prefix_of(VPN_DNS);
    PrIdentity *identity;

    pr_facts_add_policy(&facts->policies, policy, "uuid");
    identity = pr_facts_add_identity(facts, 0, policy->apps->pdata[0]);
    g_array_append_val(identity->files, program);
    g_array_append_vals(identity->helpers, &(guint64){pr_helper_key(&helper)}, 1);
    g_array_append_vals(identity->route_keys, &(PrRouteKey){ROUTED_BY, ROUTED_BY}, 1);
    pr_intervals_add(identity->uids, 1000, 1000);
    random_routing(facts->network.routes, facts->network.rules);
    for (guint i = 0; i < facts->network.routes->len; i++)
        g_array_index(facts->network.routes, PrRoute, i).on_link = one_in(2);
    for (guint32 link = UPLINK; link < STRANGE_LINK; link++)
        g_array_append_val(facts->network.plain_links, link);
    if (up) {
        PrTunnel *tunnel = pr_facts_add_tunnel(&facts->network, 1);

        g_array_append_val(tunnel->links, address.ifindex);
        g_array_append_val(tunnel->dns, dns);
        g_array_append_val(facts->network.routes, address);
    }
    return facts;
}

static PrSubject
random_subject(void)
{
    const PrFileId files[] = {program, helper, {program.volume, program.number, 3}, {99, 1, 1}};

    return (PrSubject){pick(files),
                       {pick(files)},
                       .exec_id = 1,
                       .uid = 1000 + one_in(4),
                       .taint = one_in(4) ? PR_REASON_LOADER_VARIABLE : 0,
                       .trusted = one_in(2),
                       .chain_taint = one_in(4) ? PR_REASON_USER_NAMESPACE : 0};
}

static PrFlow
random_flow(void)
{
    static const guint16 ports[] = {22, 53, 443, 853};

    return (PrFlow){one_in(8) ? prefix_of(VPN_DNS).addr : random_address(), pick(ports),
                    .proto = one_in(2) ? 6 : 17, .roles = PR_AS_CLIENT};
}

TEST(route_vpn_lets_out_only_what_is_local_and_opens_only_the_internet_and_dns)
{
    static const char *const texts[] = {"guard=x\napp.a.exe=/a\napp.a.route=vpn",
                                        "guard=x\napp.a.exe=/a\napp.a.route=vpn\nlan=no",
                                        "guard=x\napp.a.exe=/a\napp.a.route=vpn\napp.a.x=x"};
    g_autoptr(GArray) private = pr_prefixes_new();
    guint outside = 0, inside = 0;

    pr_prefixes_add_private(private);
    for (guint i = 0; i < MACHINES; i++) {
        const char *text = pick(texts);
        gboolean up = !one_in(4);
        g_autoptr(PrFacts) facts = random_machine(text, up);
        g_autoptr(GArray) rows = pr_compile(facts);
        g_autoptr(GArray) local = pr_app_routes_own_addresses(&facts->network);
        PrEvaluator evaluator = {.rows = rows};

        if (text != texts[1])
            pr_prefixes_add_local(local);
        for (guint j = 0; j < ATTEMPTS; j++) {
            PrSubject subject = random_subject();
            PrFlow flow = random_flow();
            guint32 link = UPLINK + below(STRANGE_LINK);
            PrPrefix peer = {flow.peer, 128}, dns = prefix_of(VPN_DNS);

            subject.routed_by = ROUTED_BY;
            if (pr_evaluate_routed(&evaluator, &subject, &flow, link,
                                   pr_evaluate_route(&evaluator, &subject, 0))
                    .verdict != PR_VERDICT_ALLOW)
                continue;
            if (up && link == FIRST_TUNNEL) {
                g_assert_true(!pr_prefixes_contain(private, &peer) ||
                              (flow.port == 53 && !pr_prefix_compare(&peer, &dns)));
                inside++;
            } else {
                g_assert_true(pr_prefixes_contain(local, &peer) && flow.port != 53 &&
                              flow.port != 853);
                outside++;
            }
        }
    }
    g_assert_cmpuint(MIN(inside, outside), >, MACHINES * ATTEMPTS / 100);
}

TEST(a_table_of_route_vpn_leads_only_into_its_tunnel_and_ends_in_nowhere)
{
    for (guint i = 0; i < MACHINES; i++) {
        g_autoptr(PrFacts) facts =
            random_machine("guard=x\napp.a.exe=/a\napp.a.route=vpn", one_in(2));
        g_autoptr(GPtrArray) routes = pr_app_routes_list(facts);
        const GArray *table = pr_app_routes_find(routes, 0, PR_ROUTING_VPN)->table;
        guint ends = 0;

        for (guint j = 0; j < table->len; j++) {
            const PrRoute *entry = &g_array_index(table, PrRoute, j);

            g_assert_true(entry->kind != PR_ROUTE_UNICAST || entry->ifindex == FIRST_TUNNEL);
            g_assert_true(entry->kind != PR_ROUTE_THROW || !pr_prefix_is_catch_all(&entry->prefix));
            ends += entry->kind == PR_ROUTE_NOWHERE && pr_prefix_is_catch_all(&entry->prefix);
        }
        g_assert_cmpuint(ends, ==, 2);
    }
}

TEST(route_direct_takes_the_same_identity_as_a_grant)
{
    static const char *const keys[] = {"children=no", "children=trusted", "children=yes", "user=x"};
    guint counts[2] = {0};

    for (guint i = 0; i < G_N_ELEMENTS(keys); i++) {
        g_autofree char *text =
            g_strconcat("guard=x\napp.a.exe=/a\napp.a.route=direct\napp.a.", keys[i], NULL);
        g_autoptr(PrFacts) facts = random_machine(text, FALSE);
        g_autoptr(GArray) rows = pr_compile(facts);
        PrEvaluator evaluator = {.rows = rows};

        for (guint j = 0; j < 10 * ATTEMPTS; j++) {
            PrSubject subject = random_subject();
            gboolean direct = pr_evaluate_route(&evaluator, &subject, 0) != 0;

            g_assert_cmpint(direct, ==,
                            pr_evaluate_identity(&evaluator, &subject) == PR_REASON_NONE);
            counts[direct]++;
            subject.late_taint = PR_REASON_MEMORY_ACCESS;
            g_assert_cmpuint(pr_evaluate_route(&evaluator, &subject, 0), ==, 0);
        }
    }
    g_assert_cmpuint(MIN(counts[0], counts[1]), >, ATTEMPTS);
}

TEST(a_policy_that_loses_its_grants_keeps_its_kill_switch_and_no_way_out)
{
    g_autoptr(PrFacts) facts = random_machine(
        "guard=x\nroute=direct\napp.a.exe=/a\napp.a.route=vpn\napp.b.exe=/b\napp.b.route=direct",
        TRUE);
    g_autoptr(GPtrArray) routes = NULL;

    pr_policy_disarm(facts->policies.items[0].policy);
    routes = pr_app_routes_list(facts);
    g_assert_cmpuint(routes->len, ==, 1);
    g_assert_cmpuint(pr_app_routes_find(routes, 0, PR_ROUTING_VPN)->link, ==, 0);
}

TEST(a_server_that_root_has_not_accepted_carries_no_routed_app)
{
    g_autoptr(PrFacts) facts = random_machine("guard=x\napp.a.exe=/a\napp.a.route=vpn", TRUE);

    for (gboolean unaccepted = FALSE; unaccepted <= TRUE; unaccepted++) {
        g_autoptr(GPtrArray) routes = NULL;

        ((PrTunnel *)facts->network.tunnels->pdata[0])->unaccepted_server = unaccepted;
        routes = pr_app_routes_list(facts);
        g_assert_cmpuint(pr_app_routes_find(routes, 0, PR_ROUTING_VPN)->link, ==,
                         unaccepted ? 0 : FIRST_TUNNEL);
    }
}

TEST(one_policy_cannot_let_a_program_out_of_anothers_route_for_all)
{
    g_autoptr(PrFacts) facts = random_machine("guard=x\napp.a.exe=/a\napp.a.route=direct", TRUE);
    g_autoptr(PrPolicy) always = policy_from_text("guard=y\nroute=vpn");
    PrSubject subject = {program, .exec_id = 1, .uid = 1000};
    g_autoptr(GArray) rows = NULL;

    pr_facts_add_policy(&facts->policies, always, "other");
    rows = pr_compile(facts);
    g_assert_true(pr_evaluate_route(&(PrEvaluator){.rows = rows}, &subject, 0) & PR_ROUTE_VPN);
}
