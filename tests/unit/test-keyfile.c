/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A keyfile gives the clean result however it was saved, or else the cause is named. */
#include "harness.h"
#include "policies.h"
#include "policy/pr-parse.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-profile.h"

#include <sys/stat.h>
#include <unistd.h>

#define CONNECTION "[connection]\nid=Corp apps\ntype=vpn\n"
#define VPN "[vpn]\nservice-type=" PR_SERVICE_TYPE "\n"
#define NORMAL "guard=Café\napp.ssh.exe=/usr/bin/ssh\napp.ssh.allow=vpn tcp 22 443"
#define CLEAN CONNECTION VPN NORMAL "\n"

static const char *
file_of(const char *text)
{
    return scratch_write("policy.nmconnection", text, -1);
}

static const char *
file_with(const char *clean, const char *instead)
{
    g_autoptr(GString) text = g_string_new(CLEAN);

    g_assert_cmpuint(g_string_replace(text, clean, instead, 0), >, 0);
    return file_of(text->str);
}

/* With one problem that has these words, or with none. */
static void
assert_read(const char *path, const char *words)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GError) error = NULL;
    g_autoptr(NMConnection) profile = pr_keyfile_read(path, problems, &error);
    g_autoptr(GHashTable) data = profile ? pr_profile_get_data(profile) : NULL;
    g_autoptr(PrPolicy) policy = data ? pr_policy_parse(data) : NULL;
    g_autofree char *normal = policy ? data_to_text(policy->normal) : NULL;
    g_autofree char *problem = problems->len ? pr_problem_to_string(problems->pdata[0]) : NULL;

    g_assert_no_error(error);
    g_assert_cmpstr(normal, ==, NORMAL);
    g_assert_cmpuint(problems->len, ==, words != NULL);
    if (problem && words)
        assert_contains(problem, words);
}

static void
assert_refused(const char *path, const char *words)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GError) error = NULL;
    g_autoptr(NMConnection) profile = pr_keyfile_read(path, problems, &error);

    g_assert_null(profile);
    assert_contains(error->message, words);
}

TEST(line_ends_comments_and_spaces_give_the_clean_result)
{
    assert_read(file_of(CLEAN), NULL);
    assert_read(file_of(CONNECTION VPN NORMAL), NULL);
    assert_read(file_with("\n", "\r\n"), NULL);
    assert_read(file_with("\n", "\n\n# guard=x\n\t"), NULL);
    assert_read(file_with("=", " = "), NULL);
    assert_read(file_with("22 443", "https, 22 ; "), NULL);
}

TEST(policy_keys_in_a_file_ignore_case)
{
    assert_read(file_with("app.ssh", "App.SSH"), NULL);
}

TEST(a_byte_order_mark_is_named_and_the_policy_still_shown)
{
    assert_read(file_of("\ufeff" CLEAN), "file: starts with a byte-order mark");
}

TEST(utf16_is_refused_by_name)
{
    const char *encodings[] = {"UTF-16", "UTF-16LE", "UTF-16BE"};

    for (guint i = 0; i < G_N_ELEMENTS(encodings); i++) {
        gsize size = 0;
        g_autofree char *bytes = g_convert(CLEAN, -1, encodings[i], "UTF-8", NULL, &size, NULL);

        assert_refused(scratch_write("wide", bytes, size), "is UTF-16 or binary");
    }
}

TEST(a_legacy_code_page_is_refused_with_its_line_except_in_comments)
{
    assert_refused(file_with("é", "\xe9"), "line 6 is not UTF-8");
    assert_refused(file_of("# \xe9\n" CLEAN "x=\xe9"), "line 10 is not UTF-8");
    assert_read(file_of(" # caf\xe9\n" CLEAN), NULL);
}

TEST(lines_that_end_in_cr_alone_are_refused)
{
    assert_refused(file_with("\n", "\r"), "CR alone");
}

TEST(what_networkmanager_would_not_take_for_a_policy_is_refused_with_the_line_to_write)
{
    assert_refused(file_with("\ntype=vpn", ""), "add type=vpn");
    assert_refused(file_with("\ntype=", "\nType="), "in lower case");
    assert_refused(file_with("[vpn]", "[VPN]"), "add service-type=" PR_SERVICE_TYPE);
    assert_refused(file_with("=vpn\n", "=VPN\n"), "write exactly type=vpn");
    assert_refused(file_with("procroute", "openvpn"), "write exactly service-type=");
    assert_read(file_with("=vpn\n", "=vpn \t\r\n"), "file: has a space after the value of “type”");
    assert_read(file_with("procroute\n", "procroute \n"), "value of “service-type”");
    assert_refused(file_of(""), "add type=vpn");
}

TEST(a_line_that_is_no_key_is_refused_with_its_number)
{
    assert_refused(file_of(CLEAN "; note\n"), "line 9: “; note” is not");
    assert_refused(file_of(CLEAN "app.ssh.user: al\r\n"), "line 9: “app.ssh.user: al” is not");
    assert_refused(file_of("\nid=x\n" CLEAN), "line 2: “id=x” is not");
}

TEST(a_repeated_key_is_named)
{
    assert_read(file_with("guard=", "guard = Old\nguard="), "guard: is given twice");
    assert_read(file_of(VPN "guard=Old\n" CONNECTION "[vpn]\n" NORMAL), "guard: is given twice");
}

/* The app would be wider than was written. */
TEST(a_key_that_networkmanager_would_drop_is_named)
{
    assert_read(file_of(CLEAN "app.ssh.user[de]=al"), "app.ssh.user[de]: has brackets");
    assert_read(file_of(CLEAN "[ipv4]\nmethod=auto\napp.ssh.user=al"), "app.ssh.user: is outside");
    assert_read(file_of(CLEAN "[VPN]\nApp.ssh.user=al"), "App.ssh.user: is outside [vpn]");
    assert_read(file_of(CONNECTION "protect=::/0\n" VPN NORMAL), "protect: is outside [vpn]");
}

TEST(other_settings_may_have_keys_named_like_ours)
{
    assert_read(file_of(CLEAN "[ipv4]\nmethod=auto\ndns=10.0.0.1;\n[user]\napp.x.exe=y"), NULL);
}

TEST(a_stray_backslash_is_named)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile =
        pr_keyfile_read(file_of(CLEAN "app.ssh.user=CORP\\al"), problems, NULL);
    g_autofree char *problem = problems->len ? pr_problem_to_string(problems->pdata[0]) : NULL;

    g_assert_nonnull(profile);
    g_assert_cmpstr(problem, ==, "app.ssh.user: “CORP\\al” has a stray backslash; write it as two");
}

TEST(a_loose_mode_is_named_only_where_networkmanager_reads_the_file)
{
    const char *installed = scratch_write("NetworkManager/system-connections/policy", CLEAN, -1);

    g_assert_no_errno(chmod(installed, 0644));
    assert_read(installed, "chmod 600");
    g_assert_no_errno(chmod(installed, 0600));
    assert_read(installed, geteuid() == 0 ? NULL : "chown root");
    g_assert_no_errno(chmod(file_of(CLEAN), 0644));
    assert_read(scratch("policy.nmconnection"), NULL);
}

TEST(reading_stops_at_the_size_limit)
{
    const char *path = file_of(CLEAN);

    g_assert_no_errno(truncate(path, PR_MAX_KEYFILE_MIB << 20));
    assert_refused(path, "binary");
    g_assert_no_errno(truncate(path, (PR_MAX_KEYFILE_MIB << 20) + 1));
    assert_refused(path, "is larger than the limit of 16 MiB");
}

TEST(a_file_that_cannot_be_read_says_why)
{
    assert_refused(scratch("missing"), "cannot be read: No such file");
    assert_refused(scratch(""), "cannot be read: Is a directory");
}

TEST(keys_that_netplan_has_split_off_are_read_and_win_over_colons)
{
    const char *path = scratch_write(
        "split",
        "[connection]\nid=a\ntype=vpn\n[vpn]\nservice-type=" PR_SERVICE_TYPE "\nguard=Corp\n"
        "app:ssh:exe=/old\napp:ssh:user=bob\n[vpn.APP.Ssh]\nEXE=/new\n[vpn.allow]\neveryone=vpn\n"
        "[vpn.app.caf\\C3\\A9 3.11]\nexe=/a\\sb\n[vpn.a=b]\nc=d\n[vpn-secrets.app.x]\nexe=/x\n",
        -1);
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile = pr_keyfile_read(path, problems, NULL);
    g_autoptr(PrPolicy) policy = pr_profile_parse(profile);
    g_autofree char *text = data_to_text(policy->normal);

    g_assert_cmpuint(problems->len, ==, 0);
    g_assert_cmpstr(text, ==,
                    "guard=Corp\nallow.everyone=vpn\na=b.c=d\napp.café 3.11.exe=/a b\n"
                    "app.ssh.exe=/new\napp.ssh.user=bob");
}
