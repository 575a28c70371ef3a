/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What each key of a sound policy means, and its normal form. */
#include "harness.h"
#include "policies.h"
#include "policy/pr-key-order.h"

#define DIGEST "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

static PrPolicy *
sound_policy(const char *text)
{
    PrPolicy *policy = policy_from_text(text);

    g_assert_cmpstr(policy->problems->len ? pr_problem_to_string(policy->problems->pdata[0]) : NULL,
                    ==, NULL);
    g_test_queue_destroy((GDestroyNotify)pr_policy_unref, policy);
    return policy;
}

static void
assert_normal_form(const char *text, const char *normal)
{
    g_autofree char *found = data_to_text(sound_policy(text)->normal);

    g_assert_cmpstr(found, ==, normal);
    assert_normal_form_is_fixed(sound_policy(text));
}

static void
assert_app_value(const char *key, const char *value, const char *normal)
{
    g_autofree char *text = g_strdup_printf("guard=x\napp.a.exe=/x\n%s=%s", key, value);

    g_assert_cmpstr(g_hash_table_lookup(sound_policy(text)->normal, key), ==, normal);
}

static void
assert_one_grant(const GPtrArray *grants, const char *text)
{
    g_autofree char *found = grants->len == 1 ? pr_grant_to_string(grants->pdata[0]) : NULL;

    g_assert_cmpstr(found, ==, text);
}

TEST(the_defaults_enforce_and_grant_nothing)
{
    const PrPolicy *policy = sound_policy("guard=Corp\napp.a.exe=/x");
    const PrApp *app = policy->apps->pdata[0];

    g_assert_false(policy->observe || policy->no_dns || policy->tag || policy->doubtful);
    g_assert_false(app->children || app->start || app->plugins || app->faulty);
    g_assert_cmpuint(count_grants(policy), ==, 0);
}

TEST(each_policy_key_fills_its_own_field)
{
    const PrPolicy *policy = sound_policy(
        "guard=Corp, Inc; *\nprotect=10.0.0.0/8; fd10::/48\nmode=observe\nenforce=10.1.0.0/16\n"
        "dns=none\ntag=no\nserial=9223372036854775807\nallow.everyone=vpn tcp 1\n"
        "allow.kernel=vpn tcp 2\nallow.forwarded=vpn tcp 3");
    g_autofree char *protect = pr_prefixes_to_string(policy->protect);
    g_autofree char *enforce = pr_prefixes_to_string(policy->enforce);

    g_assert_cmpuint(policy->guard->len, ==, 2);
    g_assert_cmpstr(policy->guard->pdata[0], ==, "Corp, Inc");
    g_assert_cmpstr(protect, ==, "10.0.0.0/8;fd10::/48");
    g_assert_cmpstr(enforce, ==, "10.1.0.0/16");
    g_assert_true(policy->observe && policy->no_dns && !policy->tag);
    g_assert_cmpuint(policy->serial, ==, G_MAXINT64);
    assert_one_grant(policy->everyone, "vpn tcp 1");
    assert_one_grant(policy->kernel, "vpn tcp 2");
    assert_one_grant(policy->forwarded, "vpn tcp 3");
}

TEST(dns_servers_may_be_listed_as_people_type_them)
{
    const PrPolicy *policy = sound_policy("guard=x\ndns= 10.0.0.53, FD10:0::53 10.0.0.54;");

    g_assert_false(policy->no_dns);
    g_assert_cmpuint(policy->dns->len, ==, 3);
    g_assert_cmpstr(g_hash_table_lookup(policy->normal, "dns"), ==,
                    "10.0.0.53; fd10::53; 10.0.0.54");
}

TEST(each_app_key_fills_its_own_field)
{
    const PrPolicy *policy = sound_policy(
        "protect=10.0.0.0/8\napp.a.exe=/opt/My App/*\napp.a.sha256=" DIGEST "\napp.a.start=sealed\n"
        "app.a.args=-c 'x; y'\napp.a.allow=vpn tcp 1\napp.a.accept=vpn tcp "
        "2\napp.b.unit=b.service\n"
        "app.b.cgroup=/c\napp.b.user=@staff\napp.b.children=yes");
    const PrApp *a = pr_policy_find_app(policy, "a"), *b = pr_policy_find_app(policy, " B ");

    g_assert_cmpstr(a->exe->pdata[0], ==, "/opt/My App/*");
    g_assert_cmpstr(a->sha256->pdata[0], ==, DIGEST);
    g_assert_cmpstr(a->args, ==, "-c 'x; y'");
    assert_one_grant(a->allow, "vpn tcp 1");
    assert_one_grant(a->accept, "vpn tcp 2");
    g_assert_cmpstr(b->unit->pdata[0], ==, "b.service");
    g_assert_cmpstr(b->cgroup->pdata[0], ==, "/c");
    g_assert_cmpstr(b->user->pdata[0], ==, "@staff");
    g_assert_true(a->start && !a->children && b->children && !b->start);
}

TEST(keys_and_keywords_ignore_case_and_spaces_but_names_and_paths_keep_theirs)
{
    assert_normal_form(" GUARD = Corp ;; Lab \nMode=\u00a0OBSERVE\nApp . SSH . Exe = /Bin/X ;",
                       "guard=Corp; Lab\nmode=observe\napp.ssh.exe=/Bin/X");
}

TEST(the_normal_form_lists_the_policy_and_then_each_app)
{
    assert_normal_form("app.b.allow=VPN ssh\napp.b.exe=/b\napp.a.b.exe=/ab\napp.a.user=u\n"
                       "app.a.exe=/a\nserial=007\ndns=auto\nprotect=10.0.0.1/32",
                       "protect=10.0.0.1\ndns=auto\nserial=7\napp.a.exe=/a\napp.a.user=u\n"
                       "app.a.b.exe=/ab\napp.b.exe=/b\napp.b.allow=vpn any 22");
}

TEST(composed_and_decomposed_names_are_one_app)
{
    assert_normal_form("guard=x\napp.CAF\u00c9.exe=/x\napp.cafe\u0301.user=u",
                       "guard=x\napp.caf\u00e9.exe=/x\napp.caf\u00e9.user=u");
}

/* These are the letters whose lower case depends on the locale, in GLib's rules for strings. */
TEST(each_letter_of_a_key_has_one_lower_case)
{
    assert_normal_form("guard=x\nAPP.\u0130\u00cc.UNIT=x", "guard=x\napp.i\u00ec.unit=x.service");
}

TEST(yes_and_no_have_their_usual_synonyms)
{
    const char *words[] = {"No", "YES", "false", "True", "off", "on", "0", "1"};

    for (guint i = 0; i < G_N_ELEMENTS(words); i++)
        assert_app_value("app.a.children", words[i], i % 2 ? "yes" : "no");
}

TEST(digests_and_units_have_one_spelling)
{
    g_autofree char *upper = g_ascii_strup("sha256:" DIGEST, -1);

    assert_app_value("app.a.sha256", upper, DIGEST);
    assert_app_value("app.a.unit", "backup;a.scope;b@1", "backup.service; a.scope; b@1.service");
}

TEST(a_cgroup_has_one_spelling)
{
    const char *texts[] = {"a.slice/b",
                           "//a.slice//b/",
                           "/sys/fs/cgroup/a.slice/b",
                           "sys/fs//cgroup/a.slice/b",
                           "/sys/fs/cgroup/sys/fs/cgroup/a.slice/b",
                           "/a.slice/b /"};

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        assert_app_value("app.a.cgroup", texts[i], "/a.slice/b");
}

TEST(a_policy_survives_the_trip_over_the_bus)
{
    const char *text = "guard=Café\nunknown=\napp.a.exe=/x";
    g_autoptr(GHashTable) data = data_from_text(text);
    g_autoptr(GVariant) variant = g_variant_ref_sink(pr_data_to_variant(data));
    g_autoptr(GHashTable) back = pr_data_from_variant(variant);
    g_autofree char *found = data_to_text(back);

    g_assert_cmpstr(found, ==, text);
}

TEST(children_has_a_third_value_and_packages_go_by_their_names)
{
    const char *faulty[] = {"flatpak=firefox",
                            "flatpak=org.a/../b.c",
                            "flatpak=org.*.App",
                            "snap=../etc",
                            "snap=*",
                            "snap=a b",
                            "snap=a\napp.a.start=sealed"};

    assert_app_value("app.a.children", " Trusted ", "trusted");
    assert_app_value("app.a.flatpak", "org.gnome.Boxes;com.x_y.a-b",
                     "org.gnome.Boxes; com.x_y.a-b");
    assert_app_value("app.a.snap", "Firefox; code_work", "firefox; code_work");
    for (guint i = 0; i < G_N_ELEMENTS(faulty); i++) {
        g_autofree char *text = g_strconcat("guard=*\napp.a.", faulty[i], NULL);
        g_autoptr(PrPolicy) policy = policy_from_text(text);

        g_assert_true(pr_policy_find_app(policy, "a")->faulty);
    }
}

TEST(servers_have_one_spelling)
{
    assert_normal_form("guard-server=HTTPS://VPN.Example.:0443/portal",
                       "guard-server=vpn.example:443");
    assert_normal_form("guard-server=[2001:DB8:0::1]:51820", "guard-server=[2001:db8::1]:51820");
    assert_normal_form("guard-server=[2001:DB8:0::1]", "guard-server=2001:db8::1");
    assert_normal_form("guard-server=b\u00fcro.example", "guard-server=xn--bro-hoa.example");
    assert_normal_form("guard-server=xTIBA5rboUvnH4htodjb6e697QjLERt1NAB4mZqp/Dg=",
                       "guard-server=xTIBA5rboUvnH4htodjb6e697QjLERt1NAB4mZqp/Dg=");
}

TEST(one_more_local_client_takes_a_port_from_nobody)
{
    static const struct {
        const char *keys;
        const char *serve;
    } cases[] = {
        {"", "@default; b"},
        {"app.a.serve=@Default", "@default; b"},
        {"app.a.serve=a", "a; b"},
        {"app.a.start=isolated", "b"},
        {"app.a.serve=@default; b", NULL},
        {"app.a.serve=*", NULL},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *text = g_strconcat(
            "guard=x\napp.a.exe=/a\napp.a.allow=vpn\napp.b.exe=/b\n", cases[i].keys, NULL);
        g_autoptr(PrPolicy) policy = policy_from_text(g_strchomp(text));
        g_autofree char *serve = pr_app_serve_with(pr_policy_find_app(policy, "a"), "b");

        g_assert_cmpuint(policy->problems->len, ==, 0);
        g_assert_cmpstr(serve, ==, cases[i].serve);
        g_assert_false(pr_app_guards_ports(pr_policy_find_app(policy, "b")));
    }
}
