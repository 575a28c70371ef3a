/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `allow` adds what it is asked for, and changes nothing else. */
#include "command.h"

#define SSH "guard=Corp\napp.ssh.exe=/opt/ssh\napp.ssh.allow=10.250.0.0/16 tcp 22\n"
#define PAST " until 2001-01-01T00:00:00Z"

static const char *
contents(void)
{
    char *text = NULL;

    g_assert_true(g_file_get_contents(scratch(POLICY), &text, NULL, NULL));
    g_test_queue_free(text);
    return text;
}

static Output
allow(int code, const char *arguments)
{
    g_autofree char *command = g_strconcat("allow " POLICY " ", arguments, NULL);

    return procroute(code, command);
}

static char *
random_options(void)
{
    static const char *const options[] = {
        "--user dana",    "--user @ops",   "--user dana --user bob", "--unit a.service",
        "--children=yes", "--children=no", "--children=trusted",     "--plugins",
        "--sealed",       "--isolate",     "--helper /opt/helper",   "--isolate --share ~/w",
        "--for 1h",       "--for 2h",      "--name extra",           "--name ssh",
        "--accept"};
    GString *text = g_string_new(one_in(8) ? "--sha256 " DIGEST : "");

    for (guint i = below(4); i > 0; i--) {
        const char *option = pick(options);

        if (!strstr(text->str, "--sealed") + !strstr(text->str, "--isolate") == 2 ||
            !(strstr(option, "--sealed") || strstr(option, "--isolate")))
            g_string_append_printf(text, " %s", option);
    }
    return g_string_free(text, FALSE);
}

/* The keys that say what an app is. */
static void
assert_keeps_conditions(const char *before, const char *after)
{
    g_auto(GStrv) lines = g_strsplit(before, "\n", -1);

    for (char **line = lines; *line; line++) {
        g_autofree char *whole = g_strconcat(*line, "\n", NULL);

        if (!strstr(*line, ".allow=") && !strstr(*line, ".accept="))
            assert_contains(after, whole);
    }
}

TEST(whatever_the_options_allow_takes_nothing_away_and_widens_no_other_grant)
{
    static const char *const programs[] = {"ssh", "/opt/ssh", "/opt/other"};
    guint made = 0;

    for (guint round = 0; round < 120; round++) {
        g_autofree char *options = random_options();
        g_autofree char *host = g_strdup_printf("10.0.0.%u tcp", 1 + below(2));
        g_autofree char *arguments = g_strjoin(" ", options, pick(programs), host, NULL);
        g_auto(GStrv) changes = NULL;
        const char *before;

        if (round % 6 == 0)
            write_policy(POLICY, SSH, one_in(2) ? "app.ssh.serve=*" : "app.ssh.user=bob");
        scratch_write("before", before = contents(), -1);
        if (allow(-1, arguments).code) {
            g_assert_cmpstr(contents(), ==, before);
            continue;
        }
        assert_keeps_conditions(before, contents());
        changes = g_strsplit(procroute(-1, "diff before " POLICY).out, "\n", -1);
        for (char **change = changes; **change && !g_str_equal(*change, "Nothing changes.");
             change++) {
            if (**change != '+' || !strstr(*change, host))
                g_error("allow %s\n%s\n%s", arguments, *change, before);
            made++;
        }
    }
    g_assert_cmpuint(made, >, 40);
}

TEST(an_exception_for_one_user_is_a_second_app_which_is_found_again)
{
    write_policy(POLICY, SSH, "app.ssh.serve=*");
    assert_contains(allow(0, "--user dana ssh 10.0.0.6:22").out, "ssh keeps its grants");
    allow(0, "--user dana /opt/ssh 10.0.0.7:22");
    allow(0, "--user dana --name audit ssh 10.0.0.8:22");
    allow(0, "/opt/ssh 10.0.0.9:22");
    assert_contains(allow(0, "audit 10.0.0.10:22").out, "only for these users: dana");
    assert_contains(allow(1, "--user bob --name audit ssh vpn").err, "choose a new name");
    assert_contains(contents(), "app.ssh.allow=10.250.0.0/16 tcp 22; 10.0.0.9 tcp 22\n");
    assert_contains(contents(), "app.ssh-dana.allow=10.0.0.6 tcp 22; 10.0.0.7 tcp 22\n");
    assert_contains(contents(), "app.ssh-dana.serve=*\n");
    assert_contains(contents(), "app.audit.user=dana\n");
    assert_contains(procroute(0, "revoke " POLICY " ssh").out, "also the app ssh-dana");
    assert_contains(allow(0, "/opt/ssh 10.0.0.9:22").out, ": ssh may now reach");

    allow(0, "--shell work 10.0.0.5");
    allow(0, "--shell --user dana work 10.0.0.6");
    allow(0, "--shell --user dana work 10.0.0.7");
    assert_contains(contents(), "app.work-dana.allow=10.0.0.6; 10.0.0.7\n");
    g_assert_null(strstr(contents(), "app.work.user"));
}

TEST(a_timed_widening_ends_whole)
{
    const char *programs[] = {"ssh", "/opt/curl"};

    for (guint i = 0; i < G_N_ELEMENTS(programs); i++) {
        g_autofree char *timed =
            g_strconcat("--for 1h --children=yes ", programs[i], " 10.0.0.6", NULL);
        g_autofree char *lasting = g_strconcat(programs[i], " 10.0.0.7", NULL);
        g_autoptr(GRegex) end = g_regex_new(" until \\S+", 0, 0, NULL);
        g_autofree char *later = NULL;

        write_policy(POLICY, SSH, "");
        assert_contains(allow(0, timed).out, "-timed may now reach");
        g_assert_null(strstr(allow(0, lasting).out, "-timed may"));
        later = g_regex_replace(end, contents(), -1, 0, PAST, 0, NULL);
        scratch_write(POLICY, later, -1);
        allow(0, "--kernel 10.0.0.8");
        g_assert_null(strstr(contents(), "timed"));
        g_assert_null(strstr(contents(), "children=yes"));
        assert_contains(contents(), "10.0.0.7");
    }
}

TEST(without_a_destination_allow_widens_the_app_itself_and_never_narrows_it)
{
    write_policy(POLICY, SSH, "app.ssh.start=isolated");
    allow(0, "--share ~/Work ssh");
    assert_contains(allow(0, "--plugins --children=yes ssh").out, "for all of its grants");
    assert_contains(contents(), "app.ssh.share=~/Work\n");
    assert_contains(contents(), "app.ssh.children=yes\n");
    assert_contains(allow(1, "--children=trusted ssh").err, "never narrows it");
    allow(2, "--plugins --user dana ssh");
}

TEST(allow_says_when_another_grant_opens_an_exception)
{
    write_policy(POLICY, SSH, "set.prod=10.250.0.6");
    g_assert_null(strstr(allow(0, "ssh vpn tcp 443 except @prod").out, "note"));
    assert_contains(allow(0, "ssh vpn tcp 22 except @prod").out, "“10.250.0.0/16 tcp 22” in");
    assert_contains(allow(1, "--everyone vpn except @prdo").err, "is no set");
}

TEST(a_program_that_is_only_routed_is_checked_before_its_first_grant)
{
    write_policy(POLICY, SSH, "app.sh.exe=/bin/sh\napp.sh.route=vpn");
    assert_contains(allow(1, "sh 10.0.0.5").err, "can run anything");
}
