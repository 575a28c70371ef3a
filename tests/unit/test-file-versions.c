/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "daemon/apps/pr-file-versions.h"
#include "harness.h"

/* What `loaded` saves again, as text. */
static char *
save_again(GVariant *loaded)
{
    g_autoptr(GVariant) state = g_variant_ref_sink(loaded);
    PrFileVersions *versions = pr_file_versions_new();
    GVariantDict dict = G_VARIANT_DICT_INIT(NULL);
    g_autoptr(GVariant) saved = NULL;

    pr_file_versions_load(versions, state);
    pr_file_versions_save(versions, &dict);
    pr_file_versions_free(versions);
    saved = g_variant_ref_sink(g_variant_dict_end(&dict));
    return g_variant_print(saved, FALSE);
}

TEST(the_file_versions_that_an_earlier_release_saved_are_kept)
{
    g_autofree char *saved = save_again(g_variant_new_parsed(
        "{'lineage': <@a(sttt) [('aa', 20, 2, 7), ('bb', 20, 3, 1), ('aa', 20, 1, 9)]>}"));

    assert_contains(saved, "(['aa'], [(");
    assert_contains(saved, "9), (20, 2, 7)])");
    assert_contains(saved, "(['bb'], [(");
}

TEST(scopes_that_share_their_files_are_saved_and_loaded_together)
{
    g_autoptr(GArray) files =
        g_array_append_vals(pr_file_set_new(), (PrFileId[]){{20, 2, 7}, {20, 1, 9}, {20, 2, 7}}, 3);
    PrFileVersions *versions = pr_file_versions_new();
    GVariantDict dict = G_VARIANT_DICT_INIT(NULL);
    g_autofree char *saved = NULL;

    g_assert_cmpuint(pr_file_set_sort(files)->len, ==, 2);
    pr_file_versions_begin(versions, NULL);
    for (const char *const *scope = (const char *[]){"aa", "bb", NULL}; *scope; scope++) {
        g_autoptr(GArray) counted = pr_file_versions_follow(versions, *scope, files, NULL);

        g_assert_true(counted == files);
    }
    pr_file_versions_end(versions);
    pr_file_versions_save(versions, &dict);
    pr_file_versions_free(versions);
    saved = save_again(g_variant_dict_end(&dict));
    g_assert_true(strstr(saved, "['aa', 'bb']") || strstr(saved, "['bb', 'aa']"));
    assert_contains(saved, "9), (20, 2, 7)])]");
}
