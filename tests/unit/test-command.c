/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The built `procroute` on files, with no daemon, bus or installed programs. */
#include "command.h"

#define KEYS                                                                                       \
    "guard=Corp\nset.db=10.0.0.8/30; db.corp.example\n"                                            \
    "app.ssh.exe=/opt/absent/ssh\napp.ssh.allow=10.250.0.0/16 tcp 22\n"                            \
    "app.psql.exe=/opt/absent/pg/*/psql\napp.psql.allow=@db tcp 5432\n"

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
    g_autofree char *text = g_strconcat(expectations, "\nhost db.corp.example 10.0.0.12", NULL);
    g_autofree char *said = NULL;
    Output output;

    write_policy(POLICY, KEYS, more_keys);
    scratch_write("tests", text, -1);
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
    assert_tested("app.a.exe=a", deny, "app.a.exe");
    assert_tested("retired=yes", deny, "retired");
    assert_tested("", "deny shh 10.1.0.0/16", "line 1: “shh” is no app");
    assert_tested("", "\ndeny * @bd", "line 2: “@bd”");
    assert_tested("", "# later", "has no expectation");
    assert_tested("", "deny * 10.0.0.8 except @none", "is no set");
}

TEST(a_test_knows_each_programs_route)
{
    const char *keys = "app.ssh.route=vpn\napp.game.exe=/opt/game; /opt/games/ssh\n"
                       "app.game.route=direct\napp.web.exe=/opt/web\napp.web.start=isolated\n"
                       "app.web.route=vpn";

    assert_tested(keys, "route ssh vpn", NULL);
    assert_tested(keys, "Route /opt/absent/ssh VPN # by path", NULL);
    assert_tested(keys, "route game direct", NULL);
    assert_tested(keys, "route /home/bob/ssh vpn", NULL);
    assert_tested(keys, "route * none", NULL);
    assert_tested(keys, "route web vpn", NULL);
    assert_tested(keys, "route /opt/web vpn", "/opt/web has no route");
    assert_tested(keys, "route ssh direct", "/opt/absent/ssh has app.ssh.route=vpn");
    assert_tested("route=direct", "route psql vpn", "has route=direct");
    assert_tested("route=vpn", "route bridge:br0 vpn", "bridge:br0 has no route");
    assert_tested(keys, "route ssh vpn tcp 22", "line 1: “vpn tcp 22” is not a choice");
    assert_tested(keys, "route allow.kernel vpn", "is no program");
    assert_tested(keys, "route shh vpn", "is no app");
}

TEST(a_route_opens_nothing_internal_and_closes_no_grant)
{
    const char *routes[] = {"app.ssh.route=vpn", "app.ssh.route=direct", "route=vpn",
                            "route=direct"};

    for (guint i = 0; i < G_N_ELEMENTS(routes); i++) {
        assert_tested(routes[i], "allow ssh 10.250.0.5 tcp 22", NULL);
        assert_tested(routes[i], "deny ssh 10.250.0.5 tcp 23", NULL);
    }
}

TEST(a_wildcard_in_a_test_means_every_name_below_it)
{
    const char *web = "app.web.exe=/opt/web\napp.web.allow=*.corp.example tcp 443";

    assert_tested(web, "allow web a.b.corp.example tcp 443", NULL);
    assert_tested(web, "allow web *.b.corp.example tcp 443", NULL);
    assert_tested(web,
                  "deny web corp.example\nhost corp.example 10.2.0.1\n"
                  "host *.corp.example 10.3.0.0/16",
                  NULL);
    assert_tested(web, "allow web *.example tcp 443", "0 passed, 1 failed");
    assert_tested(web, "deny psql *.corp.example\nhost *.corp.example 10.3.0.0/16",
                  "0 passed, 1 failed");
    assert_tested(web, "deny psql *.lab.example\nhost *.lab.example 10.4.0.0/16", NULL);
}

TEST(a_policy_that_observes_is_judged_as_if_enforced_and_its_mode_is_told_apart)
{
    assert_tested("mode=observe\nenforce=10.1.0.0/17", "deny * 10.1.0.0/16", NULL);
    assert_contains(procroute(0, "test " POLICY " tests").out, "block only inside 10.1.0.0/17");
    assert_tested("mode=observe", "deny * 10.250.0.0/24", "is opened by app.ssh.allow");
    assert_contains(procroute(1, "test --json " POLICY " tests").out, "\"observe\"");
    assert_tested("mode=observe", "allow ssh 10.1.0.1 tcp 22", "is not in app.ssh.allow");
}

TEST(accept_is_tested_by_peer_and_local_port)
{
    const char *sshd = "set.it=10.0.0.7\napp.sshd.exe=/sbin/sshd\napp.sshd.accept=@it tcp 22";

    assert_tested(sshd, "allow sshd accept @it tcp 22", NULL);
    assert_tested(sshd, "allow /sbin/sshd accept 10.0.0.6/31 tcp 22",
                  "10.0.0.6 tcp 22 is not in app.sshd.accept");
    assert_tested(sshd, "allow sshd @it tcp 22", "is not in app.sshd.allow");
    assert_tested("", "allow ssh accept 10.250.0.5 tcp 22", "is not in app.ssh.accept");
    assert_tested("allow.everyone=vpn", "allow /sbin/sshd accept 10.0.0.7 tcp 22", "is no app");
    assert_tested(sshd, "deny * accept vpn", "is opened by app.sshd.accept=10.0.0.7 tcp 22");
    assert_tested(sshd, "deny * accept vpn except @it", NULL);
    assert_tested(sshd, "accept sshd @it tcp 22", "in the wrong place");
}

TEST(a_test_passes_only_if_it_states_the_names_that_it_depends_on)
{
    static const char *const cases[][2] = {
        {"deny * 10.9.0.6", "the addresses of pay.example; state them in a line “host pay.example"},
        {"deny * 10.9.0.6 tcp 22", NULL},
        {"deny ssh 10.9.0.6", NULL},
        {"host pay.example 10.9.0.6\ndeny web 10.9.0.6", "opened by app.web.allow=pay.example"},
        {"host *.example 10.9.0.0/24\ndeny * 10.9.0.6", "opened by app.web.allow=pay.example"},
        {"host Pay.Example. 10.9.0.7, fd10::7\ndeny * 10.9.0.6", NULL},
        {"deny ssh pay.example", "depends on the addresses of pay.example"},
        {"deny ssh pay.example\nhost pay.example 10.250.0.6", "10.250.0.6 tcp 22 is opened"},
        {"deny ssh pay.example\nhost pay.example 10.9.0.6", NULL},
        {"deny web a.example\nhost a.example 10.9.0.6\nhost pay.example 10.9.0.6", "is opened"},
        {"allow ssh a.example tcp 22\nhost a.example 10.250.0.6", NULL},
        {"allow web pay.example tcp 443\nhost pay.example 10.9.0.0/24", NULL},
        {"allow web 10.9.0.6 tcp 443\nhost pay.example 10.9.0.6", NULL},
        {"allow web 10.9.0.6 tcp 443\nhost pay.example 10.9.0.0/24", "is not in app.web.allow"},
        {"allow web a.example udp 123", "depends on the addresses of a.example"},
        {"allow web a.example udp 123\nhost a.example 10.8.0.1", "leaves it out on purpose"},
        {"allow web a.example udp 123\nhost a.example 10.8.0.2", NULL},
        {"deny * 10.9.0.6\nhost pay.example", "line 2: “pay.example” has no address"},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *keys =
            g_strconcat("app.web.exe=/web\napp.web.allow=pay.example tcp 443",
                        strstr(cases[i][0], "udp") ? "; vpn udp except 10.8.0.1" : "", NULL);

        assert_tested(keys, cases[i][0], cases[i][1]);
    }
}

TEST(a_file_that_users_can_replace_fails_without_a_digest)
{
    const char *commands[] = {"check --portable " POLICY, "sign --key key " POLICY,
                              "allow " POLICY " a 10.0.0.5"};

    procroute(0, "keygen fleet --key key");
    assert_tested("app.a.exe=/opt/../tmp/a", "deny a 10.1.0.1", "where a user can replace it");
    assert_tested("app.a.exe=/opt/a; /home/*/bin/a", "deny a 10.1.0.1", "without a digest");
    for (guint i = 0; i < G_N_ELEMENTS(commands); i++)
        assert_contains(procroute(1, commands[i]).err, "app.a.exe: “/home/*/bin/a”");
    assert_tested("app.a.exe=/home/dana/a\napp.a.sha256=" DIGEST, "deny a 10.1.0.1", NULL);
    procroute(0, commands[1]);
}

TEST(a_vpns_own_configuration_is_told_what_it_is)
{
    static const char *const files[][3] = {
        {"corp.ovpn", "# Corp\r\nclient\r\ndev tun\r\nremote vpn.example 1194\r\n", "type openvpn"},
        {"wg0.conf", "[Interface]\nPrivateKey = secret\n[Peer]\nAllowedIPs = ::/0\n",
         "type wireguard"},
        {"wg.nmconnection", "[connection]\nid=wg\ntype=wireguard\n", "second profile"},
        {"vpn.nmconnection",
         "[connection]\ntype=vpn\n[vpn]\nservice-type=org.freedesktop.NetworkManager.openconnect\n",
         "second profile"}};

    for (guint i = 0; i < 2 * G_N_ELEMENTS(files); i++) {
        const char *const *file = files[i / 2];
        g_autofree char *command = g_strdup_printf(i % 2 ? "apply %s" : "allow %s /a vpn", file[0]);
        const char *said;

        scratch_write(file[0], file[1], -1);
        said = procroute(1, command).err;
        assert_contains(said, "is the VPN's own configuration");
        assert_contains(said, file[2]);
    }
}

TEST(explain_and_check_know_exceptions)
{
    write_policy(POLICY, KEYS, "allow.everyone=vpn tcp 443 except 10.0.0.6 10.0.0.9; 10.0.0.7");
    procroute(0, "explain ./" POLICY " ssh 10.0.0.5:443");
    assert_contains(procroute(1, "explain ./" POLICY " ssh 10.0.0.6:443").out,
                    "allow.everyone leaves it out on purpose: vpn tcp 443 except 10.0.0.6\n");
    assert_contains(procroute(0, "check --portable " POLICY).err,
                    "“10.0.0.7” is a grant of its own");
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
    assert_diff("tcp 22", "tcp 22 except 10.250.0.6",
                "- ssh (/opt/absent/ssh) loses 10.250.0.6 tcp 22\n");
    assert_diff("tcp 22", "tcp 22; vpn udp except 10.0.0.6",
                "+ ssh (/opt/absent/ssh) gains vpn udp except 10.0.0.6\n");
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

TEST(a_diff_tells_of_routes)
{
    assert_diff("guard=Corp", "guard=Corp\nlan=yes", NULL);
    assert_diff("guard=Corp", "guard=Corp\nlan=no", "~ lan was yes, and is no\n");
    assert_diff("guard=Corp", "guard=Corp\nroute=vpn", "~ route was not set, and is vpn\n");
    assert_diff("guard=Corp", "guard=Corp\napp.ssh.route=direct",
                "+ ssh (/opt/absent/ssh) gains route=direct\n");
    write_policy(POLICY, KEYS, "app.a.exe=/a; /b\napp.a.route=vpn");
    write_policy("new", KEYS, "app.b.exe=/b\napp.b.route=vpn\napp.c.exe=/a\napp.c.route=direct");
    g_assert_cmpstr(procroute(1, "diff " POLICY " new").out, ==,
                    "+ c (/a) gains route=direct\n- a (/a) loses route=vpn\n");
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
