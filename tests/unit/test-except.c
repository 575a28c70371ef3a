/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An exception trims its own grant, or is a fault. The compiler's tests have exceptions too. */
#include "base/pr-text.h"
#include "harness.h"
#include "naive.h"
#include "policies.h"
#include "policy/analyse/pr-remainder.h"
#include "policy/pr-edit.h"
#include "policy/pr-sets.h"

TEST(an_exception_that_cannot_be_kept_is_a_fault_and_opens_nothing)
{
    static const char *const cases[][3] = {
        {"vpn except db.corp.example", "", "is a host name"},
        {"vpn except *.corp.example", "", "is a host name"},
        {"vpn except @x", "set.x=10.0.0.6; db.corp.example", "@x: “db.corp.example” is a host"},
        {"vpn except @x", "", "is no set of this policy"},
        {"vpn except @x", "set.x=10.0.0.6/8", "has a fault"},
        {"vpn except @x", "set.x=", "has a fault"},
        {"vpn except @x", "set.x=10.0.0.6\nset.X=10.0.0.7", "has a fault"},
        {"*.corp.example except 10.0.0.6", "", "is granted by name"},
        {"@x except 10.0.0.6", "set.x=10.0.0.0/8; a.example", "is granted by name"},
        {"vpn except 10.0.0.6 tcp 22", "", "“tcp” cannot be an exception"},
        {"vpn tcp except 22", "", "“22” cannot be an exception"},
        {"vpn except vpn", "", "cannot be an exception"},
        {"vpn tcp 22 except", "", "needs an address"},
        {"vpn except until 2099-01-01T00:00Z", "", "needs an address"},
        {"vpn except 10.0.0.6/24", "", "10.0.0.6/24"},
        {"10.0.0.0/24 except 10.0.1.6", "", "excepts nothing"},
        {"10.0.0.0/24 except 10.0.0.0/8", "", "leaves nothing"},
    };

    for (guint i = 0; i < 2 * G_N_ELEMENTS(cases); i++) {
        const char *const *row = cases[i / 2];
        g_autofree char *text =
            g_strdup_printf("guard=Corp\napp.a.exe=/a\n%s=%s\n%s",
                            i % 2 ? "allow.everyone" : "app.a.allow", row[0], row[1]);
        g_autoptr(PrPolicy) policy = policy_from_text(text);

        g_assert_cmpuint(count_grants(policy), ==, 0);
        assert_contains(((PrProblem *)policy->problems->pdata[policy->problems->len - 1])->message,
                        row[2]);
        assert_normal_form_is_fixed(policy);
    }
}

TEST(exceptions_have_one_normal_form_and_each_member_of_a_set_gets_its_own)
{
    g_autoptr(PrPolicy) policy = policy_from_text(
        "guard=Corp\nset.all=10.0.0.0/24; 10.0.1.0/24; 10.0.2.1\nset.prod=10.0.0.6; 10.0.2.0/24\n"
        "allow.everyone=@all TCP ssh Except @Prod,10.0.0.9 fd10::6 10.0.0.8/30 @prod");
    const char *expected[] = {"10.0.0.0/24 tcp 22 except 10.0.0.6 10.0.0.8/30",
                              "10.0.1.0/24 tcp 22", "10.0.2.1 tcp 22 except 10.0.2.0/24"};

    g_assert_cmpstr(g_hash_table_lookup(policy->normal, "allow.everyone"), ==,
                    "@all tcp 22 except 10.0.0.8/30 fd10::6 @prod");
    g_assert_cmpuint(policy->everyone->len, ==, G_N_ELEMENTS(expected));
    for (guint i = 0; i < G_N_ELEMENTS(expected); i++) {
        g_autofree char *text = pr_grant_to_string(policy->everyone->pdata[i]);

        g_assert_cmpstr(text, ==, expected[i]);
    }
    assert_normal_form_is_fixed(policy);
}

TEST(what_exceptions_leave_counts_towards_the_limit_of_grants)
{
    g_autoptr(GString) text = g_string_new("guard=Corp\nallow.everyone=vpn except @x\nset.x=");
    g_autoptr(PrPolicy) policy = NULL;

    for (guint i = 1; i < 1500; i++)
        g_string_append_printf(text, "fd10:%x::1;", i);
    policy = policy_from_text(text->str);
    g_assert_cmpuint(count_grants(policy), ==, 0);
    assert_contains(((PrProblem *)policy->problems->pdata[0])->message, "past the limit of 131072");
}

static GPtrArray *
random_grants(void)
{
    static const char *const services[] = {"tcp 22", "tcp 22-23", "tcp 23", "any 22"};
    GPtrArray *grants = pr_grants_new();

    for (guint count = 1 + below(3); grants->len < count;) {
        PrPrefix prefix = random_prefix(), first = random_prefix(), second = random_prefix();
        g_autofree char *place = one_in(3) ? g_strdup("vpn") : pr_prefix_to_string(&prefix);
        g_autofree char *one = pr_prefix_to_string(&first), *other = pr_prefix_to_string(&second);
        g_autofree char *text = g_strjoin(" ", place, pick(services), one_in(8) ? NULL : "except",
                                          one, one_in(2) ? other : NULL, NULL);
        PrGrant *grant = pr_grant_parse(text, NULL);

        if (grant)
            g_ptr_array_add(grants, grant);
    }
    return grants;
}

static gboolean
has_whole_vpn(const GPtrArray *grants, PrAddr addr, guint32 service)
{
    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        if (grant->whole_vpn && pr_grant_covers(grant, NULL, addr, service))
            return TRUE;
    }
    return FALSE;
}

/* Only a gain of “vpn” is told whole, whichever prefixes were open before. */
TEST(a_diff_of_grants_with_exceptions_has_exactly_what_changes)
{
    guint gains = 0;

    for (guint round = 0; round < 150; round++) {
        g_autoptr(GPtrArray) after = random_grants();
        g_autoptr(GPtrArray) before = random_grants();
        g_autoptr(GPtrArray) texts = pr_remainder(after, before);
        g_autoptr(GPtrArray) told = pr_grants_new();

        for (guint i = 0; i < texts->len; i++) {
            g_ptr_array_add(told, pr_grant_parse(texts->pdata[i], NULL));
            g_assert_nonnull(told->pdata[i]);
        }
        for (guint i = 0; i < 100; i++) {
            PrAddr addr = random_address();
            guint32 service = pr_service_of(one_in(4) ? PR_PROTO_UDP : PR_PROTO_TCP, 22 + below(2));
            gboolean now = pr_grants_find(after, NULL, addr, service) != NULL;
            gboolean gained = now && !pr_grants_find(before, NULL, addr, service);

            g_assert_cmpint(pr_grants_find(told, NULL, addr, service) != NULL, ==,
                            gained || (now && has_whole_vpn(told, addr, service)));
            gains += gained;
        }
    }
    g_assert_cmpuint(gains, >, 1000);
}

TEST(an_edit_keeps_exceptions_and_tells_grants_apart_by_them)
{
    g_autoptr(GHashTable) data = data_from_text("k=vpn tcp 22 80 except @x; vpn tcp 443");
    g_autoptr(PrGrant) port = pr_grant_parse("vpn tcp 80", NULL);
    g_autoptr(PrGrant) other = pr_grant_parse("vpn tcp 443 except @x", NULL);

    g_assert_false(pr_edit_remove_grant(data, "k", other));
    g_assert_true(pr_edit_remove_grant(data, "k", port));
    g_assert_cmpstr(pr_edit_get(data, "k"), ==, "vpn tcp 22 except @x; vpn tcp 443");
}
