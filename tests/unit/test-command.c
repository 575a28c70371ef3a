/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The built `procroute` on files, with no daemon, bus or installed programs. */
#include "harness.h"

#include <stdlib.h>
#include <sys/wait.h>

#define HEAD                                                                                       \
    "[connection]\nid=Corp apps\nuuid=6f1c2b0e-8a53-4d7b-9c41-2e5d7a90b3f6\ntype=vpn\n"            \
    "[vpn]\nservice-type=org.freedesktop.NetworkManager.procroute\n"
#define KEYS                                                                                       \
    "guard=Corp\nset.db=10.0.0.8/30; db.corp.example\n"                                            \
    "app.ssh.exe=/opt/absent/ssh\napp.ssh.allow=10.250.0.0/16 tcp 22\n"                            \
    "app.psql.exe=/opt/absent/pg/*/psql\napp.psql.allow=@db tcp 5432\n"
#define POLICY "corp.nmconnection"

/* Its strings last as long as the test. */
typedef struct {
    const char *out, *err;
} Output;

/* Runs the command in the test's directory, and asserts its exit code. */
static Output
procroute(int code, const char *arguments)
{
    g_autofree char *program =
        realpath(g_test_get_filename(G_TEST_BUILT, "..", "..", "procroute", NULL), NULL);
    g_autofree char *quoted = g_shell_quote(program),
                    *line = g_strjoin(" ", quoted, arguments, NULL);
    /* A command that ends at once need not free what it has. */
    char *environment[] = {"LC_ALL=C.UTF-8",
                           "DBUS_SYSTEM_BUS_ADDRESS=unix:path=/nonexistent",
                           "PATH=/usr/bin:/bin",
                           "ASAN_OPTIONS=detect_leaks=0:exitcode=99",
                           "UBSAN_OPTIONS=exitcode=99",
                           NULL};
    g_auto(GStrv) words = NULL;
    char *out, *err;
    int status;

    g_assert_true(g_shell_parse_argv(line, NULL, &words, NULL));
    g_assert_true(g_spawn_sync(scratch("."), words, environment, G_SPAWN_DEFAULT, NULL, NULL, &out,
                               &err, &status, NULL));
    g_test_queue_free(out);
    g_test_queue_free(err);
    if (!WIFEXITED(status) || WEXITSTATUS(status) != code)
        g_error("procroute %s: wait status %#x, not exit code %d\n%s%s", arguments, status, code,
                out, err);
    return (Output){out, err};
}

static void
write_policy(const char *name, const char *keys, const char *more)
{
    g_autofree char *text = g_strconcat(HEAD, keys, more, "\n", NULL);

    scratch_write(name, text, -1);
}

TEST(help_lists_the_commands_and_version_gives_a_number)
{
    const char *commands[] = {"  status ", "  allow ", "  revoke ", "  check ",
                              "  sync ",   "  log ",   "  off ",    "  on "};
    Output help = procroute(0, "--help");

    for (guint i = 0; i < G_N_ELEMENTS(commands); i++)
        assert_contains(help.out, commands[i]);
    g_assert_true(g_regex_match_simple("\\d+\\.\\d+", procroute(0, "--version").out, 0, 0));
}

TEST(wrong_usage_exits_2_with_a_message)
{
    const char *cases[] = {
        "",          "frobnicate",   "--frobnicate", "status --frobnicate", "allow",
        "check a b", "sync surplus", "log --since",  "log --since whenever"};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++)
        g_assert_cmpstr(procroute(2, cases[i]).err, !=, "");
    assert_contains(procroute(2, "stauts").err, "Did you mean “status”?");
}

TEST(check_refuses_a_file_that_holds_no_policy_and_names_it)
{
    static const char binary[] = "\xff\0[";

    scratch_write("empty.nmconnection", "", 0);
    scratch_write("binary.nmconnection", binary, sizeof(binary) - 1);
    scratch_write("wifi.nmconnection", "[connection]\nid=x\ntype=wifi\n", -1);
    assert_contains(procroute(1, "check ./missing.nmconnection").err, "missing.nmconnection");
    assert_contains(procroute(1, "check ./empty.nmconnection").err, "empty.nmconnection");
    assert_contains(procroute(1, "check ./binary.nmconnection").err, "binary.nmconnection");
    assert_contains(procroute(1, "check ./wifi.nmconnection").err, "wifi.nmconnection");
}

/* `failure` is what the command must say, or NULL if the expectation holds. */
static void
assert_tested(const char *more_keys, const char *expectations, const char *failure)
{
    g_autofree char *said = NULL;
    Output output;

    write_policy(POLICY, KEYS, more_keys);
    scratch_write("tests", expectations, -1);
    output = procroute(failure != NULL, "test " POLICY " tests");
    said = g_strconcat(output.out, output.err, NULL);
    assert_contains(said, failure ? failure : "1 passed, 0 failed");
}

TEST(a_denial_passes_only_if_nothing_gets_in)
{
    const char *deny = "deny * 10.1.0.0/16";

    assert_tested("", deny, NULL);
    assert_tested("app.a.unit=a.service\napp.a.user=bob\napp.a.allow=10.1.2.3 udp", deny,
                  "app.a.allow");
    assert_tested("app.a.exe=/a\napp.a.start=sealed\napp.a.allow=vpn icmp", "deny * fd10::/48",
                  "app.a.allow");
    assert_tested("allow.forwarded=10.1.0.9", deny, "allow.forwarded");
    assert_tested("dns=10.1.0.53", "deny ssh 10.1.0.0/16", "dns=10.1.0.53");
    assert_tested("mode=observe\nenforce=10.1.0.0/17", deny, "10.1.128.0 tcp 1 is not blocked");
    assert_tested("app.a.exe=a", deny, "app.a.exe");
    assert_tested("retired=yes", deny, "retired");
    assert_tested("", "deny shh 10.1.0.0/16", "line 1: “shh” is no app");
    assert_tested("", "\ndeny * @bd", "line 2: “@bd”");
    assert_tested("", "# later", "has no expectation");
}

TEST(a_wildcard_in_a_test_means_every_name_below_it)
{
    const char *web = "app.web.exe=/opt/web\napp.web.allow=*.corp.example tcp 443";

    assert_tested(web, "allow web a.b.corp.example tcp 443", NULL);
    assert_tested(web, "allow web *.b.corp.example tcp 443", NULL);
    assert_tested(web, "deny web corp.example", NULL);
    assert_tested(web, "allow web *.example tcp 443", "0 passed, 1 failed");
    assert_tested(web, "deny psql *.corp.example", "0 passed, 1 failed");
    assert_tested(web, "deny psql *.lab.example", NULL);
}

/* `lines` is NULL if the edit changes nothing. */
static void
assert_diff(const char *old, const char *new, const char *lines)
{
    g_autoptr(GString) keys = g_string_new(KEYS);

    g_assert_cmpuint(g_string_replace(keys, old, new, 0), >, 0);
    write_policy(POLICY, KEYS, "");
    write_policy("new", keys->str, "");
    g_assert_cmpstr(procroute(lines != NULL, "diff " POLICY " new").out, ==,
                    lines ? lines : "Nothing changes.\n");
    g_assert_true(g_regex_match_simple(lines ? "\"changed\" *: *true" : "\"changed\" *: *false",
                                       procroute(lines != NULL, "diff --json " POLICY " new").out,
                                       0, 0));
}

TEST(a_diff_goes_by_meaning)
{
    assert_diff("app.ssh.", "APP:shell:", NULL);
    assert_diff("10.250.0.0/16 tcp 22", "10.250.128.0/17 tcp ssh; 10.250.0.0/17 tcp 22", NULL);
    assert_diff("guard=Corp", "guard=corp;\nserial=9\nmode=enforce\nset.unused=10.9.0.1", NULL);
    assert_diff("10.250.0.0/16 tcp 22", "10.250.0.0/17 tcp 22-23",
                "+ ssh (/opt/absent/ssh) gains 10.250.0.0/17 tcp 23\n"
                "- ssh (/opt/absent/ssh) loses 10.250.128.0/17 tcp 22\n");
    assert_diff("; db.corp.example", "",
                "- psql (/opt/absent/pg/*/psql) loses db.corp.example tcp 5432\n");
    assert_diff("guard=Corp", "guard=Corp\napp.ssh.children=yes",
                "+ ssh (/opt/absent/ssh, children=yes) gains 10.250.0.0/16 tcp 22\n");
    assert_diff("guard=Corp", "guard=Corp\napp.ssh.user=bob",
                "- ssh (/opt/absent/ssh) loses 10.250.0.0/16 tcp 22\n");
    assert_diff("guard=Corp", "guard=Corp\nmode=observe\nallow.everyone=10.250.0.0/16 tcp 22",
                "~ mode was enforce, and is observe\n"
                "+ every program gains 10.250.0.0/16 tcp 22\n");
}

TEST(a_work_shell_is_an_app_of_its_own_in_a_file_too)
{
    write_policy(POLICY, KEYS, "");
    write_policy("new", KEYS, "");
    procroute(0, "allow --shell ./new staging 10.250.0.5:22");
    assert_contains(procroute(1, "allow --shell ./new ssh 10.250.0.5:22").err, "cannot name");
    assert_contains(procroute(2, "allow --shell --sealed ./new a 10.250.0.5:22").err, "only one");
    g_assert_cmpstr(procroute(1, "diff " POLICY " new").out, ==,
                    "+ staging (start=shell) gains 10.250.0.5 tcp 22\n");
    procroute(0, "explain ./new staging 10.250.0.5 tcp 22");
    procroute(1, "explain ./new staging 10.250.0.5 tcp 23");
    procroute(1, "explain ./new /opt/absent/other 10.250.0.5 tcp 22");
}

/* Both commands give one warning about `key` that has these words, or with NULL, none. */
static void
assert_warning(const char *key, const char *value, const char *words)
{
    g_autofree char *line = g_strconcat(key, "=", value, NULL);
    g_autofree char *start = g_strconcat("warning: ", key, NULL);
    g_autofree char *others =
        g_strconcat(g_str_equal(key, "guard") ? "" : "guard=Corp\n",
                    g_str_equal(key, "app.a.exe") ? "" : "app.a.exe=/a\n", NULL);
    const char *warning;

    write_policy(POLICY, others, line);
    warning = procroute(0, "check --portable " POLICY).err;
    g_assert_cmpstr(procroute(0, "sign --key key " POLICY).err, ==, warning);
    if (!words) {
        g_assert_cmpstr(warning, ==, "");
        return;
    }
    g_assert_true(g_str_has_prefix(warning, start));
    g_assert_cmpstr(strchr(warning, '\n'), ==, "\n");
    assert_contains(warning, words);
    assert_contains(procroute(0, "check --portable --json " POLICY).out, words);
}

TEST(check_and_sign_warn_of_what_would_match_nothing)
{
    procroute(0, "keygen fleet --key key");
    assert_warning("guard", "\"Corp\"", "quotes");
    assert_warning("guard", "„Corp“", "quotes");
    assert_warning("guard", "Corp # main", "comment");
    assert_warning("guard", "Corp, Lab", "“;”");
    assert_warning("guard", "Corp*", "pattern");
    assert_warning("guard", "0b5e2a52-3f0e-4d6b-9a57-0c1d2e3f4a5b", "UUID");
    assert_warning("guard", "Bob's VPN (C#)", NULL);
    assert_warning("app.a.exe", "/a, /b", "“;”");
    assert_warning("app.a.exe", "/a /b", "“;”");
    assert_warning("app.a.exe", "/opt/My App/[ab]in/a,b", NULL);
    assert_warning("app.a.user", "bob # me", "comment");
}
