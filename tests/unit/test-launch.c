/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The launcher's parts that need no root. */
#include "harness.h"
#include "launch/pr-encryption.h"
#include "launch/pr-portal-filter.h"
#include "launch/pr-window.h"

#define REQUEST PR_PORTAL_PATH "/request/"

TEST(a_disk_is_encrypted_if_all_that_it_lies_on_is)
{
    scratch_write("luks/dm/uuid", "CRYPT-LUKS2-1-home\n", -1);
    scratch_write("verity/dm/uuid", "CRYPT-VERITY-1-usr\n", -1);
    scratch_write("lvm/dm/uuid", "LVM-1\n", -1);
    scratch_write("lvm/slaves/dm-0/dm/uuid", "CRYPT-PLAIN-disk\n", -1);
    g_assert_true(pr_block_device_is_encrypted(scratch("luks")));
    g_assert_true(pr_block_device_is_encrypted(scratch("lvm")));
    g_assert_false(pr_block_device_is_encrypted(scratch("verity")));
    scratch_write("lvm/slaves/sdb/size", "1", -1);
    g_assert_false(pr_block_device_is_encrypted(scratch("lvm")));
    g_assert_false(pr_block_device_is_encrypted(scratch("lvm/slaves/sdb")));
}

TEST(only_a_browser_is_told_its_window_id)
{
    static const char *const rows[][2] = {
        {"/usr/bin/firefox-esr", "/usr/bin/firefox-esr --name id --class id url"},
        {"/opt/google/chrome/google-chrome", "/opt/google/chrome/google-chrome --class=id url"},
        {"/opt/firefox/ssh", "/opt/firefox/ssh url"},
        {"/usr/bin/operator-sdk", "/usr/bin/operator-sdk url"}};

    for (guint i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_auto(GStrv) words = pr_window_add_id((const char *[]){rows[i][0], "url", NULL}, "id");
        g_autofree char *line = g_strjoinv(" ", words);

        g_assert_cmpstr(line, ==, rows[i][1]);
    }
}

TEST(no_path_but_that_of_its_own_request_reaches_an_app)
{
    g_autoptr(GVariant) given = g_variant_ref_sink(g_variant_new_parsed(
        "(objectpath '" REQUEST "1_40/t', {'a': <['" REQUEST "1_40/t', '" REQUEST "1_4/t']>,"
        " 'b': <<('../x', 'Adwaita', 1)>>})"));
    g_autoptr(GVariant) passed = pr_portal_rename(given, ":1.40", ":1.2", TRUE);
    g_autofree char *text = g_variant_print(passed, FALSE);

    g_assert_cmpstr(text, ==,
                    "('" REQUEST "1_2/t', {'a': <['" REQUEST "1_2/t', '']>, "
                    "'b': <<('', 'Adwaita', 1)>>})");
}
