/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Edits change what they name, and leave the rest as it was written. */
#include "harness.h"
#include "policies.h"
#include "policy/pr-edit.h"
#include "policy/pr-parse.h"

#define KEY "app.a.allow"

static void
assert_text(GHashTable *data, const char *expected)
{
    g_autofree char *text = data_to_text(data);

    g_assert_cmpstr(text, ==, expected);
}

static gboolean
remove_grant(GHashTable *data, const char *text)
{
    g_autoptr(PrGrant) grant = pr_grant_parse(text, NULL);

    return pr_edit_remove_grant(data, KEY, grant);
}

static void
assert_leaves(const char *list, const char *unwanted, const char *left)
{
    g_autoptr(GHashTable) data = pr_data_new();

    pr_edit_set(data, KEY, list);
    g_assert_cmpint(remove_grant(data, unwanted), ==, g_strcmp0(list, left) != 0);
    g_assert_cmpstr(pr_edit_get(data, KEY), ==, left);
}

static void
assert_named(const char *path, const char *expected)
{
    g_autoptr(PrPolicy) policy = policy_from_text("app.ssh.exe=/x\napp.ssh-2.exe=/x");
    g_autofree char *name = pr_edit_name_app(policy, path);

    g_assert_cmpstr(name, ==, expected);
}

TEST(an_edit_finds_a_key_in_any_spelling_and_adds_an_item_once)
{
    g_autoptr(GHashTable) data = data_from_text("Junk = x\nApp.A.Allow =vpn  SSH");

    g_assert_true(pr_edit_add_item(data, KEY, "vpn udp"));
    g_assert_false(pr_edit_add_item(data, KEY, "vpn udp"));
    assert_text(data, "Junk = x\n" KEY "=vpn  SSH; vpn udp");
}

TEST(removing_a_grant_cuts_its_ports_out_of_wider_ones)
{
    assert_leaves("vpn tcp 20-30 443", "vpn tcp 22-23", "vpn tcp 20-21 24-30 443");
    assert_leaves("vpn tcp", "vpn tcp 1 22 65535", "vpn tcp 2-21 23-65534");
    assert_leaves("vpn tcp 22; VPN TCP ssh 80", "vpn tcp 22", "vpn tcp 80");
    assert_leaves("vpn tcp 22 80", "vpn tcp", NULL);
}

TEST(removing_a_grant_leaves_other_targets_and_faults)
{
    const char *others = "vpn udp 22; 10.0.0.0/8 tcp 22; vpn tcp 23;vpn 70000";

    assert_leaves(others, "vpn tcp 22", others);
    assert_leaves("vpn 70000; vpn tcp 22", "vpn tcp 22", "vpn 70000");
}

TEST(adding_grants_and_removing_them_in_any_order_keeps_the_rest)
{
    const char *before = "Guard = x\n" KEY "=VPN  Udp 5; bad/99\napp.b.allow=vpn tcp";
    const char *targets[] = {"vpn tcp", "vpn any", "10.0.0.0/8 udp", "fd10::/48 tcp"};

    for (guint round = 0; round < 100; round++) {
        g_autoptr(GHashTable) data = data_from_text(before);
        g_autoptr(GPtrArray) added = g_ptr_array_new_with_free_func(g_free);

        for (guint i = 0; i < 5; i++) {
            guint first = 1 + below(20), last = first + below(10);

            g_ptr_array_add(added, g_strdup_printf("%s %u-%u", pick(targets), first, last));
            pr_edit_add_item(data, KEY, added->pdata[i]);
        }
        g_assert_true(remove_grant(data, added->pdata[below(added->len)]));
        while (added->len) {
            g_autofree char *grant = g_ptr_array_steal_index(added, below(added->len));

            remove_grant(data, grant);
        }
        assert_text(data, before);
    }
}

TEST(removing_an_app_spares_those_whose_names_start_alike)
{
    g_autoptr(GHashTable) data =
        data_from_text("app.a.exe=/1\nAPP.A.Junk=2\napp.a.b.exe=/3\napp.ab.exe=/4");

    pr_edit_remove_app(data, "a");
    assert_text(data, "app.a.b.exe=/3\napp.ab.exe=/4");
}

TEST(a_new_app_gets_a_free_and_valid_name_from_its_file)
{
    assert_named("/usr/bin/ssh", "ssh-3");
    assert_named("/usr/lib/firefox-esr/*", "firefox-esr");
    assert_named("/opt/Café App.v2", "cafe-app-v2");
}

static const char *const app_names[] = {"a", "b", "c", "d"};

static GHashTable *
random_hosts(void)
{
    const char *const lists[] = {NULL, NULL, "*", "a", "b; C", "@default", "@default; d", "d"};
    GHashTable *data = data_from_text("guard=Corp");

    for (guint i = 0; i < G_N_ELEMENTS(app_names); i++) {
        pr_edit_set_field(data, app_names[i], "exe", "/x");
        pr_edit_set_field(data, app_names[i], "allow", one_in(3) ? NULL : "vpn");
        pr_edit_set_field(data, app_names[i], "start", one_in(5) ? "isolated" : NULL);
        pr_edit_set_field(data, app_names[i], "serve", pick(lists));
    }
    return data;
}

/* Whoever may use a port under `narrow` may under `wide`, and neither has a fault. */
static void
assert_serves_no_less(const PrPolicy *wide, const PrPolicy *narrow)
{
    g_assert_cmpuint(wide->problems->len + narrow->problems->len, ==, 0);
    for (guint i = 0; i < G_N_ELEMENTS(app_names); i++) {
        for (guint j = 0; j < G_N_ELEMENTS(app_names); j++)
            g_assert_true(pr_edit_is_local_client(wide, app_names[i], app_names[j]) ||
                          !pr_edit_is_local_client(narrow, app_names[i], app_names[j]));
    }
}

TEST(adding_a_local_client_shuts_nobody_out_and_removing_one_lets_nobody_in)
{
    for (guint round = 0; round < 500; round++) {
        g_autoptr(GHashTable) data = random_hosts();
        const char *host = pick(app_names), *local_client = pick(app_names);
        g_autoptr(PrPolicy) before = pr_policy_parse(data);
        g_autoptr(PrPolicy) added = NULL;
        g_autoptr(PrPolicy) removed = NULL;

        pr_edit_add_local_client(data, host, local_client);
        added = pr_policy_parse(data);
        g_assert_true(pr_edit_is_local_client(added, host, local_client));
        assert_serves_no_less(added, before);
        if (one_in(2))
            pr_edit_remove_app(data, local_client);
        else
            pr_edit_remove_local_client(data, host, local_client);
        removed = pr_policy_parse(data);
        assert_serves_no_less(added, removed);
    }
}
