/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The daemon's state file comes back as it was saved, or not at all. */
#include "base/pr-store-writer.h"
#include "harness.h"

#include <sys/stat.h>
#include <unistd.h>

static GVariant *
state_of(guint32 serial)
{
    return g_variant_new_parsed("{'serial': <%u>}", serial);
}

static const char *
saved_file(void)
{
    PrStore store = {.path = scratch("new/state")};

    g_assert_true(pr_store_save(&store, state_of(7), NULL));
    g_bytes_unref(store.written);
    return store.path;
}

static GString *
saved_bytes(void)
{
    g_autofree char *contents = NULL;
    gsize size = 0;

    g_assert_true(g_file_get_contents(saved_file(), &contents, &size, NULL));
    return g_string_new_len(contents, size);
}

static void
assert_refused(const char *contents, gsize size)
{
    PrStore store = {.path = scratch_write("damaged", contents, size)};
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) state = pr_store_load(&store, &error);

    g_assert_null(state);
    assert_contains(error->message, "damaged is damaged, or from a later version");
}

static struct stat
status_of(const char *path)
{
    struct stat status;

    g_assert_no_errno(stat(path, &status));
    return status;
}

TEST(state_comes_back_as_saved_from_a_private_file)
{
    PrStore store = {.path = saved_file()};
    g_autoptr(GVariant) expected = state_of(7);
    g_autoptr(GVariant) state = pr_store_load(&store, NULL);

    g_assert_cmpvariant(state, expected);
    g_assert_cmpuint(status_of(store.path).st_mode & 0777, ==, 0600);
}

TEST(no_state_file_is_no_error)
{
    g_autoptr(GError) error = NULL;

    g_assert_null(pr_store_load(&(PrStore){.path = scratch("none")}, &error));
    g_assert_no_error(error);
}

/* Taking it for a first start would forget the last good policy without a word. */
TEST(a_state_file_that_cannot_be_reached_is_an_error)
{
    g_autoptr(GError) error = NULL;

    scratch_write("file", "", 0);
    g_assert_null(pr_store_load(&(PrStore){.path = scratch("file/state")}, &error));
    g_assert_nonnull(error);
}

TEST(state_with_any_byte_changed_is_refused)
{
    g_autoptr(GString) bytes = saved_bytes();

    for (gsize i = 0; i < bytes->len; i++) {
        bytes->str[i] ^= 1;
        assert_refused(bytes->str, bytes->len);
        bytes->str[i] ^= 1;
    }
}

TEST(state_cut_short_anywhere_or_lengthened_is_refused)
{
    g_autoptr(GString) bytes = saved_bytes();

    for (gsize size = 0; size < bytes->len; size++)
        assert_refused(bytes->str, size);
    assert_refused(bytes->str, bytes->len + 1);
}

TEST(state_of_an_unknown_version_is_refused)
{
    g_autoptr(GString) bytes = saved_bytes();

    g_assert_true(g_str_has_prefix(bytes->str, "procroute-state 1 "));
    bytes->str[strlen("procroute-state ")] = '2';
    assert_refused(bytes->str, bytes->len);
}

TEST(the_state_file_is_replaced_whole_and_only_for_a_change)
{
    PrStore store = {.path = scratch("state")};
    ino_t inodes[3];

    for (guint i = 0; i < G_N_ELEMENTS(inodes); i++) {
        g_assert_true(pr_store_save(&store, state_of(i / 2), NULL));
        inodes[i] = status_of(store.path).st_ino;
    }
    g_assert_cmpuint(inodes[1], ==, inodes[0]);
    g_assert_cmpuint(inodes[2], !=, inodes[1]);
    g_bytes_unref(store.written);
}

TEST(a_save_that_failed_is_tried_again)
{
    PrStore store = {.path = scratch("blocked/state")};
    const char *obstacle = scratch_write("blocked", "", 0);

    g_assert_false(pr_store_save(&store, state_of(1), NULL));
    g_assert_no_errno(unlink(obstacle));
    g_assert_true(pr_store_save(&store, state_of(1), NULL));
    g_assert_cmpint(status_of(store.path).st_size, >, 0);
    g_bytes_unref(store.written);
}

TEST(the_writer_tries_a_failed_save_again_with_nobody_asking)
{
    PrStoreWriter *writer = pr_store_writer_new(scratch("blocked/state"), NULL, NULL);
    const char *obstacle = scratch_write("blocked", "", 0);
    g_autoptr(GVariant) expected = g_variant_ref_sink(state_of(1));
    g_autoptr(GVariant) found = NULL;

    pr_store_writer_save(writer, expected);
    while (pr_store_writers_are_busy())
        g_main_context_iteration(NULL, TRUE);
    g_assert_nonnull(pr_store_writers_error());
    g_assert_no_errno(unlink(obstacle));
    for (gint64 end = g_get_monotonic_time() + G_TIME_SPAN_MINUTE; pr_store_writers_error();) {
        g_assert_cmpint(g_get_monotonic_time(), <, end);
        if (!g_main_context_iteration(NULL, FALSE))
            g_usleep(1000);
    }
    found = pr_store_load(&(PrStore){.path = pr_store_writer_path(writer)}, NULL);
    g_assert_cmpvariant(found, expected);
    pr_store_writer_free(writer);
}
