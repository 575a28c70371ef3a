/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A fault is reported with its key, value and fix, and only ever narrows. */
#include "base/pr-text.h"
#include "harness.h"
#include "policies.h"
#include "policy/pr-parse.h"

#define TWO_APPS "guard=x\napp.a.exe=/a\napp.a.allow=vpn\napp.b.exe=/b\napp.b.allow=vpn\n"
#define LAST_GOOD "guard=Old\nprotect=10.0.0.0/8\nenforce=10.1.0.0/16"

static PrPolicy *
faulty_policy(const char *text, const char *words)
{
    PrPolicy *policy = policy_from_text(text);
    g_autofree char *problem = NULL;

    g_test_queue_destroy((GDestroyNotify)pr_policy_unref, policy);
    g_assert_cmpuint(policy->problems->len, ==, 1);
    problem = pr_problem_to_string(policy->problems->pdata[0]);
    assert_contains(problem, words);
    return policy;
}

static void
assert_voids_only_a(const char *lines, const char *words)
{
    g_autofree char *text = g_strconcat(TWO_APPS, lines, NULL);
    const PrPolicy *policy = faulty_policy(text, words);

    g_assert_true(pr_policy_find_app(policy, "a")->faulty);
    g_assert_cmpuint(count_grants(policy), ==, 1);
    g_assert_cmpint(policy->doubtful, ==, 0);
    assert_normal_form_is_fixed(policy);
}

static void
assert_reach(PrPolicy *policy, const char *expected)
{
    g_autoptr(PrPolicy) last_good = policy_from_text(LAST_GOOD);
    g_auto(GStrv) parts = g_new0(char *, 4);
    g_autofree char *found = NULL;

    pr_policy_keep_reach(policy, last_good);
    parts[0] = pr_text_join(policy->guard, ";");
    parts[1] = pr_prefixes_to_string(policy->protect);
    parts[2] = pr_prefixes_to_string(policy->enforce);
    found = g_strjoinv("|", parts);
    g_assert_cmpstr(found, ==, expected);
}

TEST(a_bad_grant_voids_only_its_own_app)
{
    assert_voids_only_a("app.a.allow=vpn; 10.0.0.0/33", "app.a.allow: “10.0.0.0/33” has a bad");
    assert_voids_only_a("app.a.allow=vpn tcp 70000; vpn", "app.a.allow: “70000” is not a port");
    assert_voids_only_a("app.a.accept=vpn 900-80", "app.a.accept: “900-80” runs backwards");
    assert_voids_only_a("app.a.accept=10.0.0.5/24", "app.a.accept: “10.0.0.5/24” is ambiguous");
}

TEST(a_bad_identity_voids_only_its_own_app)
{
    assert_voids_only_a("app.a.exe=ssh", "app.a.exe: “ssh” is not an absolute path");
    assert_voids_only_a("app.a.exe=/caf\xe9", "app.a.exe: “/caf\\xe9” is not UTF-8");
    assert_voids_only_a("app.a.sha256=abc", "app.a.sha256: “abc” is not a SHA-256 digest");
    assert_voids_only_a("app.a.user=al,bo", "app.a.user: “al,bo” is not a user or @group");
    assert_voids_only_a("app.a.unit=b.timer", "app.a.unit: “b.timer” is not a unit that runs");
    assert_voids_only_a("app.a.unit=b*", "app.a.unit: “b*” is not one exact name");
    assert_voids_only_a("app.a.cgroup=/a/../b", "is not one exact name");
    assert_voids_only_a("app.a.cgroup=/1/2/3/4/5/6/7", "must be 1 to 6 levels");
    assert_voids_only_a("app.a.children=maybe",
                        "“maybe” is not a choice here; use “no”, “yes” or “trusted”");
    assert_voids_only_a("app.a.start=yes", "use “any”, “sealed”, “isolated” or “shell”");
    assert_voids_only_a("app.a.start=sealed\napp.a.args='x", "app.a.args: “'x” has an open quote");
}

TEST(a_work_shell_names_no_program)
{
    g_autoptr(PrPolicy) sound =
        policy_from_text("guard=x\napp.a.start=Shell\napp.a.user=@dev\napp.a.allow=vpn");

    g_assert_cmpuint(sound->problems->len, ==, 0);
    assert_normal_form_is_fixed(sound);
    assert_voids_only_a("app.a.start=shell", "app.a.exe: has no meaning for a work shell");
    faulty_policy("guard=x\napp.a.start=shell\napp.a.unit=b", "app.a.unit: has no meaning");
    faulty_policy("guard=x\napp.a.start=shell\napp.a.args=b", "app.a.args: has no meaning");
}

TEST(an_empty_condition_is_a_fault_and_not_a_wildcard)
{
    assert_voids_only_a("app.a.user= ; ", "app.a.user: “ ; ” is empty");
    assert_voids_only_a("app.a.sha256=", "is empty");
}

TEST(a_cgroup_that_users_can_enter_is_no_identity)
{
    assert_voids_only_a("app.a.unit=user@1000", "cannot identify an app");
    assert_voids_only_a("app.a.cgroup=/user.slice/x", "cannot identify an app");
    assert_voids_only_a("app.a.cgroup=/", "below the root cgroup");
    assert_voids_only_a("app.a.cgroup=/sys/fs/cgroup", "below the root cgroup");
}

TEST(keys_that_contradict_each_other_void_the_app)
{
    assert_voids_only_a("app.a.share=~/Work", "app.a.share: is only for an isolated app");
    assert_voids_only_a("app.a.start=isolated\napp.a.share=~/.mozilla", "is not a visible folder");
    assert_voids_only_a("app.a.start=isolated\napp.a.share=~/a/../..", "is not a visible folder");
    assert_voids_only_a("app.a.start=isolated\napp.a.share=~/", "is not a visible folder");
    assert_voids_only_a("app.a.start=isolated\napp.a.share=/etc", "is not a visible folder");
    assert_voids_only_a("app.a.devices=camera", "app.a.devices: is only for an isolated app");
    assert_voids_only_a("app.a.start=isolated\napp.a.devices=camera, smart-card",
                        "is no kind of device; use “security-key”, “smart-card” or “camera”");
    assert_voids_only_a("app.a.start=isolated\napp.a.snap=a", "cannot be isolated");
    assert_voids_only_a("app.a.serve=nobody", "app.a.serve: “nobody” is no app of this policy");
    assert_voids_only_a("app.a.args=-v", "app.a.args: is only for a sealed app; add start=sealed");
    assert_voids_only_a("app.a.start=sealed\napp.a.unit=x", "remove unit and cgroup");
}

TEST(an_app_needs_an_identity_and_a_plain_name)
{
    g_autofree char *longest = g_strdup_printf("guard=x\napp.%065d.exe=/x", 0);

    g_assert_cmpuint(count_grants(faulty_policy("guard=x\napp.a.user=u\napp.a.allow=vpn",
                                                "app.a.exe: is missing")),
                     ==, 0);
    faulty_policy("guard=x\napp.a.unit=u\napp.a.start=sealed", "need the program's path");
    faulty_policy("guard=x\napp.a\033b.exe=/x", "app.a\\x1bb.exe: “a\\x1bb” cannot name an app");
    faulty_policy(longest, "use up to 64 letters");
}

TEST(an_unknown_key_is_answered_with_the_nearest_or_with_all)
{
    assert_voids_only_a("app.a.usr=u",
                        "app.a.usr: “u” is under an unknown key; did you mean “user”?");
    assert_voids_only_a("app.a.colour=red", "remove it, or use one of: exe, flatpak,");
    g_assert_cmpuint(count_grants(faulty_policy(TWO_APPS "colour=red", "one of: guard,")), ==, 2);
}

TEST(a_key_in_two_spellings_is_a_fault_that_the_normal_form_keeps)
{
    assert_voids_only_a("app.A.allow=vpn tcp", "repeats a key in another spelling");
    assert_voids_only_a("app.a.ALLOW=vpn tcp", "repeats a key in another spelling");
    g_assert_false(faulty_policy("guard=x\nmode=enforce\nMode=observe", "repeats")->observe);
}

TEST(a_bad_shared_grant_voids_only_its_own_key)
{
    const PrPolicy *policy = faulty_policy(
        TWO_APPS "allow.everyone=vpn; vpn 70000\nallow.kernel=vpn", "allow.everyone: “70000”");

    g_assert_cmpuint(policy->everyone->len, ==, 0);
    g_assert_cmpuint(count_grants(policy), ==, 3);
}

TEST(an_unreadable_mode_enforces_and_an_unreadable_dns_grants_nothing)
{
    g_assert_false(faulty_policy("guard=x\nmode=obsreve", "use “enforce” or “observe”")->observe);
    g_assert_false(faulty_policy("guard=x\nmode=on", "mode: “on”")->observe);
    g_assert_true(faulty_policy("guard=x\ndns=", "use “auto” or “none”")->no_dns);
    g_assert_true(faulty_policy("guard=x\ndns=10.0.0.0/24", "“10.0.0.0/24”")->no_dns);
    g_assert_cmpuint(faulty_policy("guard=x\ndns=10.0.0.53; none", "“none”")->dns->len, ==, 0);
}

TEST(a_bad_serial_counts_as_zero)
{
    g_assert_cmpuint(faulty_policy("guard=x\nserial=-1", "serial: “-1”")->serial, ==, 0);
    g_assert_cmpuint(faulty_policy("guard=x\nserial=9223372036854775808", "serial")->serial, ==, 0);
}

TEST(a_bad_guard_protect_or_enforce_keeps_its_last_good_value)
{
    assert_reach(faulty_policy("guard=", "guard: “” is empty"), "Old||");
    assert_reach(faulty_policy("guard=New\nprotect=10.0.0.0/33; fd10::/48", "protect: “10.0."),
                 "New|10.0.0.0/8;fd10::/48|");
    assert_reach(faulty_policy("guard=New\nenforce=::1,::2", "separate items with “;”"),
                 "New||10.1.0.0/16");
}

TEST(a_misspelt_or_missing_key_keeps_the_last_good_reach)
{
    assert_reach(faulty_policy("guard=New\nprotcet=::1", "did you mean “protect”?"),
                 "New|10.0.0.0/8|10.1.0.0/16");
    assert_reach(faulty_policy("", "guard: is missing"), "Old|10.0.0.0/8|10.1.0.0/16");
}

TEST(a_sound_policy_replaces_the_last_good_reach)
{
    g_autoptr(PrPolicy) policy = policy_from_text("guard=New");

    assert_reach(policy, "New||");
}

TEST(past_the_limit_on_apps_nothing_is_granted)
{
    g_autoptr(GHashTable) data = data_from_text("guard=x\nallow.everyone=vpn");

    for (guint count = 1; count <= PR_MAX_APPS + 1; count++) {
        g_autoptr(PrPolicy) policy = NULL;

        g_hash_table_insert(data, g_strdup_printf("app.%u.exe", count), g_strdup("/x"));
        if (count < PR_MAX_APPS)
            continue;
        policy = pr_policy_parse(data);
        g_assert_cmpuint(policy->problems->len, ==, count > PR_MAX_APPS);
        g_assert_cmpuint(count_grants(policy), ==, count == PR_MAX_APPS);
        g_assert_cmpuint(policy->guard->len, ==, 1);
    }
}

TEST(a_list_past_its_limit_is_refused_whole)
{
    g_autoptr(GString) text = g_string_new("guard=x\nallow.everyone=");

    for (guint i = 0; i <= PR_MAX_GRANTS; i++)
        g_string_append(text, "vpn;");
    g_assert_cmpuint(count_grants(faulty_policy(text->str, "131073 items, past the limit")), ==, 0);
}

TEST(a_bad_device_or_server_keeps_the_last_good_ones)
{
    static const char *const bad[] = {
        "guard-interface=tun0, tun1",      "guard-interface=sixteen-letters0",
        "guard-interface=\"wg0\"",         "guard-server=vpn.example:0",
        "guard-server=vpn.example:65536",  "guard-server=vpn.example:https",
        "guard-server=10.0.0.0/8",         "guard-server=10.0.0.256",
        "guard-server=a.example b.example"};
    g_autoptr(PrPolicy) last_good =
        policy_from_text("guard-interface=wg0\nguard-server=old.example");

    for (guint i = 0; i < G_N_ELEMENTS(bad); i++) {
        gboolean is_server = g_str_has_prefix(bad[i], "guard-server");
        PrPolicy *policy = faulty_policy(bad[i], is_server ? "is not a server" : "is not a device");

        pr_policy_keep_reach(policy, last_good);
        g_assert_cmpuint(policy->servers->len, ==, is_server);
        g_assert_cmpuint(policy->interfaces->len, ==, !is_server);
    }
}
