/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is compiled for tunnels whose profiles root has not accepted. */
#include "harness.h"
#include "policies.h"
#include "policy/compile/pr-compile.h"
#include "policy/compile/pr-evaluate.h"

#define TUN 7
#define CORP PR_BIT(0)
#define LAB PR_BIT(1)

/* Corp carries 10.0.0.0/16 and Lab 10.0.0.0/24 and 10.9.0.0/16. */
static PrFacts *
facts_new(const char *corp, const char *lab)
{
    const char *keys[] = {corp, lab}, *carried[] = {"10.0.0.0/16", "10.0.0.0/24; 10.9.0.0/16"};
    PrFacts *facts = pr_facts_new();

    for (guint i = 0; i < G_N_ELEMENTS(keys); i++) {
        g_autoptr(PrPolicy) policy = policy_from_text(keys[i]);

        pr_facts_add_policy(&facts->policies, policy, i ? "lab" : "corp");
        pr_prefixes_add_text(facts->policies.items[i].may_carry, carried[i]);
        pr_prefixes_add_text(facts->policies.items[i].carried, carried[i]);
    }
    g_test_queue_destroy((GDestroyNotify)pr_facts_free, facts);
    return facts;
}

static PrTunnel *
add_unaccepted(PrFacts *facts, guint64 guards, guint32 link)
{
    PrTunnel *tunnel = pr_facts_add_tunnel(&facts->network, guards);

    tunnel->internal_to = CORP | LAB;
    tunnel->unaccepted_server = TRUE;
    if (link)
        g_array_append_val(tunnel->links, link);
    return tunnel;
}

static PrDecision
ask(const PrFacts *facts, const char *peer, guint16 port)
{
    g_autoptr(GArray) rows = pr_compile(facts);
    PrFlow flow = {prefix_of(peer).addr, port, .proto = 6, .roles = PR_AS_CLIENT};

    return pr_evaluate(&(PrEvaluator){.rows = rows}, &(PrSubject){0}, &flow, TUN);
}

TEST(each_policy_keeps_what_it_carries_or_grants_and_no_more)
{
    PrFacts *facts = facts_new("guard=Corp\nallow.kernel=198.51.100.7; 0.0.0.0/0; vpn",
                               "guard=Lab\nallow.everyone=vpn");

    add_unaccepted(facts, 0, TUN);
    g_assert_cmpint(ask(facts, "10.0.1.5", 22).verdict, ==, PR_VERDICT_DENY);
    g_assert_cmphex(ask(facts, "198.51.100.7", 22).claim, ==, CORP);
    g_assert_cmphex(ask(facts, "10.9.0.5", 22).claim, ==, LAB);
    g_assert_cmpint(ask(facts, "10.9.0.5", 22).verdict, ==, PR_VERDICT_ALLOW);
    g_assert_cmphex(ask(facts, "198.51.100.8", 22).claim, ==, 0);
    g_assert_cmphex(ask(facts, "192.168.1.1", 22).claim, ==, 0);
}

TEST(what_two_policies_claim_is_shut_unless_they_guard_one_vpn)
{
    PrFacts *facts = facts_new("guard=Corp", "guard=Lab\nallow.everyone=vpn\nmode=observe");
    guint64 both = CORP | LAB;

    add_unaccepted(facts, LAB, TUN);
    g_assert_cmpint(ask(facts, "10.0.0.5", 22).verdict, ==, PR_VERDICT_DENY);
    g_assert_cmpint(ask(facts, "10.0.1.5", 22).verdict, ==, PR_VERDICT_DENY);
    g_array_append_val(facts->policies.shared_guards, both);
    g_assert_cmpint(ask(facts, "10.0.0.5", 22).verdict, ==, PR_VERDICT_ALLOW);
}

TEST(what_a_vpn_may_yet_carry_is_kept_only_through_an_unaccepted_server)
{
    PrFacts *facts = facts_new("guard=Corp", "guard=Lab");
    PrTunnel *tunnel = add_unaccepted(facts, 0, TUN);

    pr_prefixes_add_text(facts->policies.items[0].may_carry, "192.168.0.0/16");
    g_assert_cmphex(ask(facts, "192.168.1.1", 22).claim, ==, CORP);
    tunnel->unaccepted_server = FALSE;
    g_assert_cmphex(ask(facts, "192.168.1.1", 22).claim, ==, 0);
    g_assert_cmphex(ask(facts, "10.0.1.5", 22).claim, ==, CORP);
}

TEST(two_policies_that_only_observe_shut_nothing)
{
    PrFacts *facts = facts_new("guard=Corp\nmode=observe", "guard=Lab\nmode=observe");

    add_unaccepted(facts, 0, TUN);
    g_assert_cmpint(ask(facts, "10.0.0.5", 22).verdict, ==, PR_VERDICT_WOULD_DENY);
}

TEST(an_unsigned_policy_cannot_shut_out_a_signed_one)
{
    PrFacts *facts = facts_new("guard=Corp\nallow.everyone=vpn", "guard=Lab");

    pr_policy_disarm(facts->policies.items[1].policy);
    add_unaccepted(facts, CORP, TUN);
    g_assert_cmpint(ask(facts, "10.0.0.5", 22).verdict, ==, PR_VERDICT_ALLOW);
}

TEST(an_unaccepted_vpn_without_a_device_claims_only_what_it_encrypts)
{
    PrFacts *facts = facts_new("guard=Corp\nallow.kernel=198.51.100.7; 8.8.8.8", "guard=Lab");
    PrTunnel *tunnel = add_unaccepted(facts, 0, 0);
    PrPrefix half = prefix_of("128.0.0.0/1"), private = prefix_of("192.168.0.0/16");

    pr_entries_add(tunnel->reach, &half, 1);
    pr_entries_add(tunnel->routes, &private, 1);
    g_assert_cmphex(ask(facts, "198.51.100.7", 22).claim, ==, CORP);
    g_assert_cmphex(ask(facts, "8.8.8.8", 22).claim, ==, 0);
    g_assert_cmphex(ask(facts, "192.168.1.1", 22).claim, ==, 0);
}

TEST(of_two_lists_of_dns_servers_only_what_both_have_is_open)
{
    PrFacts *facts = facts_new("guard=x\ndns=10.0.0.1 10.0.0.2", "guard=x\ndns=10.0.0.2 10.0.0.3");
    PrTunnel *tunnel = pr_facts_add_tunnel(&facts->network, CORP | LAB);
    guint32 link = TUN;

    g_array_append_val(tunnel->links, link);
    pr_prefixes_add_text(tunnel->dns, "10.0.0.4");
    for (int last = 1; last <= 4; last++) {
        g_autofree char *server = g_strdup_printf("10.0.0.%d", last);

        g_assert_cmpint(ask(facts, server, 53).verdict == PR_VERDICT_ALLOW, ==, last == 2);
    }
}
