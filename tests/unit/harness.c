/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "harness.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define DEFAULT_SEED "--seed=R02S00000001000000020000000300000004"

static GQueue paths, tests;
static char *scratch_directory;

void
harness_add(const char *sentence, GTestFunc test)
{
    g_queue_push_tail(&paths, g_strdelimit(g_strconcat("/", sentence, NULL), "_", '-'));
    g_queue_push_tail(&tests, test);
}

static int
remove_entry(const char *path, G_GNUC_UNUSED const struct stat *status, G_GNUC_UNUSED int type,
             G_GNUC_UNUSED struct FTW *place)
{
    return remove(path);
}

static void
remove_scratch(G_GNUC_UNUSED gpointer data)
{
    g_assert_no_errno(nftw(scratch_directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS));
    g_clear_pointer(&scratch_directory, free);
}

/* Not G_TEST_OPTION_ISOLATE_DIRS, which leaks. */
const char *
scratch(const char *name)
{
    char *path;

    if (!scratch_directory) {
        g_autofree char *made = g_dir_make_tmp("procroute-test-XXXXXX", NULL);

        g_assert_nonnull(made);
        scratch_directory = realpath(made, NULL);
        g_test_queue_destroy(remove_scratch, NULL);
    }
    path = g_build_filename(scratch_directory, name, NULL);
    g_test_queue_free(path);
    return path;
}

const char *
scratch_write(const char *name, const char *contents, gssize size)
{
    const char *path = scratch(name);
    g_autofree char *directory = g_path_get_dirname(path);

    g_assert_no_errno(g_mkdir_with_parents(directory, 0700));
    /* GLib 2.74 does not truncate a file that it writes in place. */
    unlink(path);
    g_assert_true(
        g_file_set_contents_full(path, contents, size, G_FILE_SET_CONTENTS_NONE, 0700, NULL));
    return path;
}

int
main(int argc, char **argv)
{
    g_autofree char **seeded = g_new(char *, argc + 2);
    char **arguments = seeded;

    seeded[0] = argv[0];
    seeded[1] = DEFAULT_SEED;
    memcpy(seeded + 2, argv + 1, argc++ * sizeof(*argv));
    g_test_init(&argc, &arguments, NULL);
    while (paths.length) {
        g_autofree char *path = g_queue_pop_head(&paths);

        g_test_add_func(path, g_queue_pop_head(&tests));
    }
    return g_test_run();
}
