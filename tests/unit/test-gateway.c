/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A gateway's tables agree with a plain reading of its policies. */
#include "bpf/gateway/admit.h"
#include "harness.h"
#include "policies.h"
#include "policy/compile/pr-compile-gateway.h"
#include "policy/pr-numbers.h"

#define N_APPS 3
#define UNTIL 100

static const char *const hosts[] = {"10.0.0.5", "10.0.1.5", "172.30.0.5", "fd10::5", "192.0.2.1"};
static const guint16 ports[] = {22, 23, 443, 8000, 8100};

static PrPolicy *
random_policy(guint serial)
{
    static const char *const destinations[] = {"vpn",      "10.0.0.0/8", "10.0.0.0/24",
                                               "10.0.1.5", "fd10::/48",  "172.30.0.0/16"};
    static const char *const services[] = {"", "tcp", "udp 22-23", "any 443", "tcp 8000-8099 22"};
    g_autoptr(GString) text = g_string_new(NULL);

    g_string_printf(text, "guard=Corp\ntag=yes\nset.x=10.0.0.4/31; fd10::5\nserial=%u\n%s", serial,
                    one_in(3) ? "protect=10.0.0.0/24; 192.0.2.0/24\n" : "");
    for (guint i = 0; i < N_APPS; i++) {
        g_string_append_printf(text, "app.a%u.exe=/a\napp.a%u.allow=", i, i);
        for (guint j = below(4); j > 0; j--)
            g_string_append_printf(text, "%s %s%s;", pick(destinations), pick(services),
                                   one_in(3) ? " except @x" : "");
        g_string_append_c(text, '\n');
    }
    return policy_from_text(text->str);
}

static gboolean
is_internal(const PrPolicy *policy, const PrPrefix *host)
{
    g_autoptr(GArray) private = pr_prefixes_new();

    pr_prefixes_add_private(private);
    return pr_prefixes_contain(policy->protect->len ? policy->protect : private, host);
}

/* `policies` are the current and two earlier ones of the first peer, then that of the second. */
static gboolean
should_pass(PrPolicy **policies, guint peer, guint app, const struct pr_arrival *arrival)
{
    PrPrefix host = {arrival->flow.peer, 128};
    PrProto proto = arrival->flow.proto == 6 ? PR_PROTO_TCP : PR_PROTO_UDP;
    guint serial = arrival->tag.serial;
    gboolean internal = FALSE, granted = FALSE;

    for (guint i = 0; i < 4; i++) {
        const PrApp *named = policies[i]->apps->pdata[app];
        gboolean judges = i % 3 ? serial == policies[i]->serial && arrival->now <= UNTIL - i
                                : serial >= policies[i]->serial;

        internal |= is_internal(policies[i], &host);
        granted |=
            i / 3 == peer && arrival->tag.number && judges && is_internal(policies[i], &host) &&
            pr_grants_find(named->allow, NULL, host.addr, pr_service_of(proto, arrival->flow.port));
    }
    return !internal || granted;
}

static guint
try_arrivals(PrPolicy **policies, const GArray *rows)
{
    static const char *const sources[] = {"10.8.0.2", "10.8.1.2", "10.9.0.2"};
    guint admitted = 0;

    pr_source = (struct pr_tables_source){.rows = (const PrRow *)rows->data, .n_rows = rows->len};
    for (guint i = 0; i < 300; i++) {
        guint peer = below(3), app = below(N_APPS);
        guint16 number = one_in(8) ? 0 : ((PrApp *)policies[0]->apps->pdata[app])->number;
        struct pr_arrival arrival = {prefix_of(sources[peer]).addr,
                                     {prefix_of(pick(hosts)).addr, pick(ports), 2000,
                                      one_in(2) ? 6 : 17, .roles = PR_AS_CLIENT},
                                     {number, 1 + below(6), one_in(2) ? 0xf : PR_SERIAL_MASK, 1},
                                     .now = UNTIL - below(3)};
        struct pr_decision decision = {0};

        pr_admit(&arrival, &decision);
        g_assert_cmpint(decision.verdict == PR_VERDICT_ALLOW, ==,
                        should_pass(policies, peer, app, &arrival));
        admitted += decision.claim && decision.verdict == PR_VERDICT_ALLOW;
    }
    return admitted;
}

TEST(a_gateway_admits_exactly_what_the_peers_version_grants_the_tags_app)
{
    g_autoptr(GArray) wide = pr_prefixes_new();
    g_autoptr(GArray) narrow = pr_prefixes_new();
    g_autoptr(GArray) none = pr_prefixes_new();
    g_autoptr(GPtrArray) exempt = pr_grants_new();
    guint admitted = 0;

    pr_prefixes_add_text(wide, "10.8.0.0/16");
    pr_prefixes_add_text(narrow, "10.8.1.0/24");
    for (guint round = 0; round < 100; round++) {
        g_autoptr(PrPolicy) current = random_policy(4);
        g_autoptr(PrPolicy) previous = random_policy(3);
        g_autoptr(PrPolicy) oldest = random_policy(1);
        g_autoptr(PrPolicy) other = random_policy(4);
        g_autoptr(GArray) assignments = g_array_new(FALSE, FALSE, sizeof(PrAssignment));
        g_autoptr(GArray) formers = g_array_new(FALSE, FALSE, sizeof(PrFormer));
        PrFormer earlier[] = {{previous, UNTIL}, {oldest, UNTIL - 1}};
        PrAssignment both[] = {
            {wide, "a", current, g_array_append_vals(formers, earlier, 2), current->hosts, none},
            {narrow, "b", other, none, other->hosts, none}};
        g_autoptr(GArray) rows = pr_compile_gateway(
            &(PrGatewayFacts){g_array_append_vals(assignments, both, 2), exempt, none, FALSE, 1});

        admitted += try_arrivals((PrPolicy *[]){current, previous, oldest, other}, rows);
    }
    g_assert_cmpuint(admitted, >, 500);
}

static PrPolicy *
policy_of_apps(guint count)
{
    g_autoptr(GString) text = g_string_new("guard=Corp\ntag=yes\n");

    for (guint i = 0; i < count; i++)
        g_string_append_printf(text, "app.a%u.exe=/a\n", i);
    return policy_from_text(text->str);
}

TEST(every_app_gets_a_number_of_its_own_up_to_the_limit)
{
    g_autoptr(PrPolicy) full = policy_of_apps(PR_MAX_TAGGED_APPS);
    g_autoptr(PrPolicy) past = policy_of_apps(PR_MAX_TAGGED_APPS + 1);
    gboolean taken[PR_N_NUMBERS] = {0};

    for (guint i = 0; i < full->apps->len; i++) {
        guint number = ((PrApp *)full->apps->pdata[i])->number;

        g_assert_true(number >= PR_FIRST_APP_NUMBER && number < PR_N_NUMBERS && !taken[number]);
        taken[number] = TRUE;
    }
    g_assert_cmpuint(full->problems->len, ==, 0);
    assert_contains(((PrProblem *)past->problems->pdata[0])->message, "limit of 504");
    g_assert_cmpuint(((PrApp *)past->apps->pdata[0])->number, ==, 0);
}
