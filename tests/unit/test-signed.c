/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a signature covers. */
#include "base/pr-text.h"
#include "harness.h"
#include "policies.h"
#include "policy/pr-parse.h"
#include "policy/pr-signed.h"

static char *
signed_text_of(GHashTable *data)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);

    return pr_policy_signed_text(policy, "AB");
}

TEST(the_signed_text_is_the_normal_form_sorted_by_bytes)
{
    g_autoptr(GHashTable) data =
        data_from_text("SERIAL=07\nGuard= 5% \napp.a-b.exe=/x\napp.a.exe=/y ;/z\napp.a.allow=vpn "
                       "TCP ssh,23\ntag=on\n");
    g_autofree char *text = signed_text_of(data);

    g_assert_cmpstr(text, ==,
                    "procroute-policy 1 ab\napp.a-b.exe=/x\napp.a.allow=vpn tcp 22-23\n"
                    "app.a.exe=/y; /z\nguard=5%25\nserial=7\ntag=yes\n");
}

TEST(a_value_cannot_pass_for_two_keys)
{
    g_autoptr(GHashTable) two = data_from_text("guard=Corp\nmode=observe\n");
    g_autoptr(GHashTable) one = pr_data_new();
    g_autofree char *of_two = signed_text_of(two);
    g_autofree char *of_one = NULL;

    g_hash_table_insert(one, g_strdup("guard"), g_strdup("Corp\nmode=observe"));
    of_one = signed_text_of(one);
    g_assert_cmpstr(of_one, !=, of_two);
}

TEST(changes_are_listed_item_by_item_without_the_serial)
{
    g_autoptr(PrPolicy) before =
        policy_from_text("guard=A\nserial=1\nallow.everyone=vpn 22; vpn 80\n");
    g_autoptr(PrPolicy) after =
        policy_from_text("guard=A\033\nserial=2\nallow.everyone=vpn ssh; vpn\n");
    g_autoptr(GPtrArray) changes = pr_policy_list_changes(before, after);
    g_autofree char *text = pr_text_join(changes, "|");

    g_assert_cmpstr(text, ==,
                    "+allow.everyone=vpn|+guard=A\\x1b|-allow.everyone=vpn any 80|-guard=A");
}
