/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which version of a policy counts. Versions differ in the port that they open to everyone. */
#include "base/pr-names.h"
#include "daemon/lock/pr-trust.h"
#include "harness.h"
#include "laptop.h"
#include "policies.h"
#include "profile/pr-key.h"

#include <stdio.h>

static PrKeyPair *authority; /* NULL on a machine that is not locked */

static PrAuthorities *
load_authority(const PrObserver *observer)
{
    PrAuthorities *authorities = g_new(PrAuthorities, 1);

    pr_path_free(pr_path_follow(scratch("key"), observer));
    *authorities = (PrAuthorities){authority != NULL, g_hash_table_new(g_str_hash, g_str_equal),
                                   g_ptr_array_new()};
    if (authority)
        g_hash_table_insert(authorities->keys, "corp.pem", authority);
    return authorities;
}

static void
drop_key(gpointer key)
{
    EVP_PKEY_free(key);
    authority = NULL;
}

static void
change_authority(void)
{
    authority = pr_key_pair_generate(NULL);
    g_test_queue_destroy(drop_key, authority);
    scratch_write("key", "", 0);
}

static void
ignore(G_GNUC_UNUSED gpointer data)
{
}

static PrTrust *
trust_new(void)
{
    return pr_trust_new(&(PrTrustOptions){scratch("accepted"), scratch("profiles"), load_authority,
                                          ignore, ignore, NULL},
                        NULL);
}

/* With a `serial` of 0 it is not signed. */
static void
publish(Laptop *laptop, guint port, guint64 serial)
{
    g_autofree char *text = g_strdup_printf("guard=Corp\nallow.everyone=vpn tcp %u", port);
    g_autoptr(GHashTable) data = data_from_text(text);
    g_autofree char *keys = NULL;

    if (serial)
        g_assert_true(pr_key_pair_sign(authority, data, "apps", serial - 1, NULL));
    keys = data_to_text(data);
    laptop_set_policy(laptop, "apps", keys);
}

/* Each policy in force, as its grant, or as what it guards if it is disarmed. */
static void
assert_in_force(PrTrust *trust, const PrSnapshot *snapshot, const char *expected)
{
    g_autoptr(PrPolicySet) none = pr_policy_set_new();
    g_autoptr(GArray) offers = pr_trust_select(trust, snapshot, none);
    g_autoptr(GString) found = g_string_new(NULL);

    for (guint i = 0; i < offers->len; i++) {
        const PrOffer *offer = &g_array_index(offers, PrOffer, i);

        g_string_append(
            found, g_hash_table_lookup(offer->data, offer->disarmed ? "guard" : "allow.everyone"));
    }
    g_assert_cmpstr(found->str, ==, expected);
    run_until(!pr_store_writers_are_busy());
}

TEST(an_unsigned_policy_counts_until_there_is_an_authority_and_then_only_guards)
{
    g_autoptr(PrTrust) trust = trust_new();
    Laptop *laptop = laptop_new();

    publish(laptop, 22, 0);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 22");
    change_authority();
    assert_in_force(trust, laptop->snapshot, "Corp");
    assert_contains(pr_trust_remark(trust, "apps"), "is missing");
}

TEST(polkit_has_its_mark_while_a_policy_needs_no_signature)
{
    g_autoptr(PrTrust) trust = trust_new();
    g_autoptr(PrTrust) successor = trust_new();
    const char *mark = scratch(PR_PASSWORD_MARK_NAME);
    Laptop *laptop = laptop_new();

    assert_in_force(trust, laptop->snapshot, "");
    g_assert_false(g_file_test(mark, G_FILE_TEST_EXISTS));
    publish(laptop, 22, 0);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 22");
    assert_in_force(successor, NULL, "");
    g_assert_true(g_file_test(mark, G_FILE_TEST_EXISTS));
    change_authority();
    assert_in_force(trust, laptop->snapshot, "Corp");
    g_assert_false(g_file_test(mark, G_FILE_TEST_EXISTS));
}

TEST(only_a_higher_signed_serial_replaces_the_accepted_version)
{
    g_autoptr(PrTrust) trust = trust_new();
    Laptop *laptop = laptop_new();

    change_authority();
    publish(laptop, 22, 5);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 22");
    for (guint64 serial = 0; serial <= 5; serial++) {
        publish(laptop, 80, serial);
        assert_in_force(trust, laptop->snapshot, "vpn tcp 22");
        assert_contains(pr_trust_remark(trust, "apps"), "stays in force");
    }
    publish(laptop, 80, 6);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 80");
    g_assert_null(pr_trust_remark(trust, "apps"));
}

TEST(the_accepted_version_outlives_its_profile_and_the_daemon_until_it_is_forgotten)
{
    g_autoptr(PrTrust) trust = trust_new();
    g_autoptr(PrTrust) successor = trust_new();
    Laptop *laptop = laptop_new();

    change_authority();
    publish(laptop, 22, 5);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 22");
    laptop_delete(laptop, "apps");
    assert_in_force(successor, NULL, "vpn tcp 22");
    assert_in_force(successor, laptop->snapshot, "vpn tcp 22");
    pr_trust_forget(successor, "apps");
    assert_in_force(successor, laptop->snapshot, "");
}

TEST(a_withdrawn_key_grants_nothing_and_its_serials_bind_nobody)
{
    g_autoptr(PrTrust) trust = trust_new();
    Laptop *laptop = laptop_new();

    change_authority();
    publish(laptop, 22, 1000);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 22");
    change_authority();
    assert_in_force(trust, laptop->snapshot, "Corp");
    publish(laptop, 80, 1);
    assert_in_force(trust, laptop->snapshot, "vpn tcp 80");
}

TEST(a_damaged_record_guards_every_vpn_until_it_is_removed)
{
    g_autoptr(PrTrust) trust = trust_new();
    Laptop *laptop = laptop_new();

    change_authority();
    scratch_write("accepted", "nonsense", -1);
    assert_in_force(trust, laptop->snapshot, "*");
    g_assert_no_errno(remove(scratch("accepted")));
    assert_in_force(trust, laptop->snapshot, "");
}
