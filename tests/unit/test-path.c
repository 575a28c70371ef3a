/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Following paths as the kernel does, and expanding globs. */
#include "base/pr-path.h"
#include "harness.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

static void
make_link(const char *name, const char *target)
{
    g_assert_no_errno(symlink(target, scratch(name)));
}

static void
assert_matches(const char *pattern, const char *expected)
{
    g_autoptr(GPtrArray) matches = pr_path_expand(scratch(pattern), 10, NULL);
    g_autoptr(GString) found = g_string_new(NULL);

    for (guint i = 0; i < matches->len; i++)
        g_string_append_printf(found, "%s;", (char *)matches->pdata[i] + strlen(scratch("")) + 1);
    g_assert_cmpstr(found->str, ==, expected);
}

TEST(a_path_leads_where_the_c_library_says_or_fails_as_it_does)
{
    const char *names[] = {"a", "a", "b", "file", "..", ".", "up", "deep", "whole", "loop", "lost"};
    guint reached = 0;

    scratch_write("a/b/file", "", 0);
    scratch_write("file", "", 0);
    make_link("a/up", "..");
    make_link("deep", "a/b");
    make_link("whole", scratch("a/b/file"));
    make_link("loop", "loop");
    make_link("lost", "nothing");
    for (guint round = 0; round < 500; round++) {
        g_autoptr(GString) text = g_string_new(scratch(""));
        g_autoptr(PrPath) path = NULL;
        g_autofree char *real = NULL;

        for (guint count = 1 + below(3); count; count--)
            g_string_append_printf(text, "/%s", pick(names));
        path = pr_path_follow(text->str, NULL);
        real = realpath(text->str, NULL);
        g_assert_cmpint(real ? 0 : errno, ==, path->failure);
        g_assert_cmpstr(path->real, ==, real);
        reached += real != NULL;
    }
    g_assert_cmpuint(reached, >, 50);
}

TEST(a_file_that_others_can_write_has_a_weak_link)
{
    const char *file = scratch_write("file", "", 0);
    g_autoptr(PrPath) path = NULL;

    g_assert_no_errno(chmod(file, 0666));
    path = pr_path_follow(file, NULL);
    g_assert_nonnull(path->weak_link);
    g_assert_true(g_str_has_prefix(file, path->weak_link));
}

TEST(a_symlink_that_others_can_replace_weakens_a_sound_target)
{
    g_autoptr(PrPath) direct = pr_path_follow("/bin/sh", NULL);
    g_autoptr(PrPath) linked = NULL;

    make_link("sh", "/bin/sh");
    g_assert_no_errno(chmod(scratch(""), 0770));
    linked = pr_path_follow(scratch("sh"), NULL);
    g_assert_cmpstr(linked->real, ==, direct->real);
    g_assert_null(direct->weak_link);
    g_assert_nonnull(linked->weak_link);
}

static void
note_visit(const char *path, const char *name, gpointer visits)
{
    g_string_append_printf(visits, "%s:%s;", strrchr(path, '/') + 1, name ? name : "");
}

TEST(the_observer_hears_of_every_lookup_and_of_the_one_that_fails)
{
    g_autoptr(GString) visits = g_string_new(NULL);
    PrObserver observer = {note_visit, visits};

    scratch_write("a/b/file", "", 0);
    make_link("a/link", "b/file");
    pr_path_free(pr_path_follow(scratch("a/link"), &observer));
    g_assert_true(g_str_has_suffix(visits->str, ":a;a:link;a:b;b:file;file:;"));
    pr_path_free(pr_path_follow(scratch("a/soon/file"), &observer));
    g_assert_true(g_str_has_suffix(visits->str, ":a;a:soon;"));
    g_ptr_array_unref(pr_path_expand(scratch("a/*"), 10, &observer));
    g_assert_true(g_str_has_suffix(visits->str, ";a:*;"));
}

TEST(a_glob_matches_within_one_name_and_skips_hidden_files)
{
    const char *files[] = {"v2/run", "v1/run", "v1/.hidden", "v1/sub/run", "App [beta]/run"};

    for (guint i = 0; i < G_N_ELEMENTS(files); i++)
        scratch_write(files[i], "", 0);
    assert_matches("v1/*", "v1/run;v1/sub;");
    assert_matches("v?/r[a-z]n", "v1/run;v2/run;");
    assert_matches("App [beta]/run", "App [beta]/run;");
    assert_matches("none/*", "");
}

TEST(a_glob_stops_one_past_its_limit)
{
    g_autoptr(GPtrArray) matches = NULL;

    for (char name[] = "a/file"; name[0] < 'f'; name[0]++)
        scratch_write(name, "", 0);
    matches = pr_path_expand(scratch("*/*"), 2, NULL);
    g_assert_cmpuint(matches->len, ==, 3);
}
