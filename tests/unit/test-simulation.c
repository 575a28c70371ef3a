/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `test` and `diff` agree with trying every flow of a small world by hand. */
#include "harness.h"
#include "policies.h"
#include "policy/analyse/pr-diff.h"
#include "policy/analyse/pr-expectation.h"
#include "policy/analyse/pr-simulation.h"

#define HOSTS 16
#define PORTS 6

static char *
random_destination(void)
{
    static const char *const protos[] = {"tcp", "udp", "any"};
    guint bits = below(5), first = 1 + below(PORTS), host = below(HOSTS), cut = below(5);
    GString *text = g_string_new(NULL);

    g_string_printf(text, "10.0.0.%u/%u %s %u-%u", host >> bits << bits, 32 - bits, pick(protos),
                    first, first + below(PORTS + 1 - first));
    if (cut < bits)
        g_string_append_printf(text, " except 10.0.0.%u/%u", host >> cut << cut, 32 - cut);
    return g_string_free(text, FALSE);
}

static PrPolicy *
random_policy(void)
{
    static const char *const keys[] = {"allow.everyone", "app.a.allow", "app.b.allow",
                                       "app.all.allow"};
    g_autoptr(GString) text =
        g_string_new("guard=Corp\napp.a.exe=/bin/a\napp.b.exe=/opt/b\napp.all.exe=/bin/*\n");

    for (guint i = 0; i < G_N_ELEMENTS(keys); i++) {
        g_string_append_printf(text, "%s=", keys[i]);
        for (guint j = below(i ? 6 : 2); j > 0; j--) {
            g_autofree char *place = random_destination();

            g_string_append_printf(text, "%s;", place);
        }
        g_string_append_c(text, '\n');
    }
    return policy_from_text(text->str);
}

#define N_FLOWS (HOSTS * PORTS * 2)

static gboolean
covers(const GPtrArray *grants, guint flow)
{
    PrAddr addr = prefix_of("10.0.0.0").addr;

    addr.lo += flow % HOSTS;
    return pr_grants_find(grants, NULL, addr,
                          pr_service_of(flow / HOSTS % 2 ? PR_PROTO_TCP : PR_PROTO_UDP,
                                        1 + flow / HOSTS / 2)) != NULL;
}

static gboolean
a_may(const PrPolicy *policy, guint flow)
{
    return covers(policy->everyone, flow) || covers(pr_policy_find_app(policy, "a")->allow, flow) ||
           covers(pr_policy_find_app(policy, "all")->allow, flow);
}

TEST(an_expectation_holds_only_if_it_does_for_every_address_and_port)
{
    guint held[2] = {0};

    for (guint round = 0; round < 1500; round++) {
        g_autoptr(PrPolicy) policy = random_policy();
        g_autofree char *text = random_destination();
        g_autoptr(GPtrArray) destinations = pr_grants_new();
        g_autoptr(PrSimulation) simulation = NULL;
        gboolean allow = one_in(2), anyone = !allow && one_in(2), expected = TRUE;
        g_auto(PrOutcome) outcome = {0};

        g_ptr_array_add(destinations, pr_grant_parse(text, NULL));
        simulation = pr_simulation_new(policy, destinations);
        for (guint flow = 0; flow < N_FLOWS; flow++) {
            if (covers(destinations, flow))
                expected &=
                    allow == (a_may(policy, flow) ||
                              (anyone && covers(pr_policy_find_app(policy, "b")->allow, flow)));
        }
        g_assert_cmpint(pr_simulation_holds(simulation, allow,
                                            anyone      ? "*"
                                            : one_in(2) ? "a"
                                                        : "/bin/a",
                                            destinations->pdata[0], &outcome),
                        ==, expected);
        g_assert_true(expected || allow || outcome.grant);
        held[allow] += expected;
    }
    g_assert_cmpuint(MIN(held[0], held[1]), >, 100);
}

static GPtrArray *
changes_of(const GPtrArray *changes, gboolean gain, const char *who)
{
    GPtrArray *grants = pr_grants_new();

    for (guint i = 0; i < changes->len; i++) {
        const PrAccessChange *change = changes->pdata[i];

        if (change->gain == gain && g_str_equal(change->who, who))
            g_ptr_array_add(grants, pr_grant_parse(change->grant, NULL));
    }
    return grants;
}

TEST(a_diff_lists_all_that_a_program_gains_or_loses_and_nothing_else)
{
    for (guint round = 0; round < 400; round++) {
        g_autoptr(PrPolicy) before = random_policy();
        g_autoptr(PrPolicy) after = random_policy();
        g_autoptr(GPtrArray) changes = pr_diff_access(before, after);
        gboolean gain = one_in(2);
        g_autoptr(GPtrArray) own = changes_of(changes, gain, "/bin/a");
        g_autoptr(GPtrArray) by_glob = changes_of(changes, gain, "/bin/*");
        g_autoptr(GPtrArray) of_all = changes_of(changes, gain, "*");

        for (guint flow = 0; flow < N_FLOWS; flow++) {
            gboolean changed = a_may(after, flow) == gain && a_may(before, flow) != gain;

            g_assert_true(changed
                              ? covers(own, flow) || covers(by_glob, flow) || covers(of_all, flow)
                              : !covers(own, flow));
        }
    }
}

TEST(a_set_stands_for_its_members_and_a_fault_in_it_grants_nothing)
{
    static const struct {
        const char *keys;
        guint grants;
        const char *problem;
    } cases[] = {
        {"Set:DB= 10.0.0.0/24, Db.Corp.example", 3, NULL},
        {"set.other=10.0.0.5", 0, "“@db” is no set of this policy; add set.db="},
        {"set.db=10.0.0.5; 10.0.0.6 tcp 22", 1, "“tcp” is not a destination"},
        {"set.db=10.0.0.5; @db", 1, "is a set inside a set"},
        {"set.db=10.0.0.5\nset.DB=10.0.0.6", 1, "repeats a key"},
        {"set.db=", 1, "is empty"},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *text = g_strconcat(
            "guard=Corp\napp.a.exe=/a\napp.a.allow=@Db tcp 5432; 10.9.0.1\n", cases[i].keys, NULL);
        g_autoptr(PrPolicy) policy = policy_from_text(text);

        g_assert_cmpuint(count_grants(policy), ==, cases[i].grants);
        g_assert_cmpuint(policy->problems->len, ==, cases[i].problem != NULL);
        if (cases[i].problem)
            assert_contains(((PrProblem *)policy->problems->pdata[0])->message, cases[i].problem);
        g_assert_cmpuint(policy->hosts->len, ==, !cases[i].problem);
        g_assert_cmpstr(g_hash_table_lookup(policy->normal, "app.a.allow"), ==,
                        "@db tcp 5432; 10.9.0.1");
        assert_normal_form_is_fixed(policy);
    }
}

TEST(sets_count_towards_the_limit_of_grants_as_written_out)
{
    g_autoptr(GString) text = g_string_new("guard=Corp\nset.s=");
    g_autoptr(PrPolicy) policy = NULL;

    for (guint i = 0; i < 400; i++)
        g_string_append_printf(text, "10.0.%u.%u;", i / 256, i % 256);
    g_string_append(text, "\nallow.everyone=");
    for (guint i = 1; i <= 400; i++)
        g_string_append_printf(text, "@s tcp %u;", i);
    policy = policy_from_text(text->str);
    g_assert_cmpuint(count_grants(policy), ==, 0);
    assert_contains(((PrProblem *)policy->problems->pdata[0])->message, "160000 grants");
}

TEST(any_text_gives_expectations_or_the_line_that_is_none)
{
    static const char *const words[] = {"allow a", "deny *",  " ",       " ",          "\n",
                                        "#",       "'",       "\\",      "\xff",       " 10.0.0.5",
                                        " @s",     " @t",     " tcp",    " 22",        "\t",
                                        " vpn",    " accept", " except", "\nhost a.b "};
    g_autoptr(PrPolicy) policy = policy_from_text("guard=Corp\nset.s=10.0.0.1");
    guint parsed = 0;

    for (guint round = 0; round < 7000; round++) {
        g_autoptr(GString) text = g_string_new(words[below(2)]);
        g_autoptr(PrTests) all = NULL;
        g_autoptr(GError) error = NULL;

        for (guint i = below(6); i > 0; i--)
            g_string_append(text, pick(words));
        all = pr_tests_parse(text->str, policy, &error);
        parsed += all != NULL;
        if (all)
            continue;
        g_assert_true(g_str_has_prefix(error->message, "line "));
        assert_printable(error->message);
    }
    g_assert_cmpuint(parsed, >, 100);
}
