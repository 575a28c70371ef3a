/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The audit log on disk: rotation, and reading it from a cursor. */
#include "audit/pr-log-file.h"
#include "audit/pr-log-thinning.h"
#include "harness.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define CURRENT "log/audit.jsonl"
#define ROTATE_AT (8 << 20)
#define START "{\"time\":\""

typedef struct {
    PrLogFile file;
    PrLogFilter filter;
    char *cursor;
    guint pages;
} Log;

static void
log_free(gpointer data)
{
    Log *log = data;

    if (log->file.fd >= 0)
        close(log->file.fd);
    g_free(log->cursor);
    g_free(log);
}

static Log *
log_new(void)
{
    Log *log = g_new(Log, 1);

    *log = (Log){{scratch("log"), -1}, .cursor = g_strdup("")};
    g_test_queue_destroy(log_free, log);
    return log;
}

/* A record's time is one character, which stands for the record. */
static void
append(Log *log, char time, guint uid, int padding)
{
    g_autofree char *line = g_strdup_printf(START "%c\",\"uid\":%u,%*s}\n", time, uid, padding, "");

    g_assert_true(pr_log_file_append(&log->file, line, NULL));
}

static void
fill_current_file(void)
{
    g_assert_no_errno(truncate(scratch(CURRENT), ROTATE_AT));
}

static void
assert_reads(Log *log, const char *expected)
{
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GString) times = g_string_new(NULL);

    for (log->pages = 1; pr_log_file_read(&log->file, &log->cursor, &log->filter, lines);)
        g_assert_cmpuint(log->pages++, <, 1000);
    for (guint i = 0; i < lines->len; i++)
        g_string_append_c(times, ((char *)lines->pdata[i])[strlen(START)]);
    g_assert_cmpstr(times->str, ==, expected);
}

TEST(a_cursor_gives_each_record_once)
{
    Log *log = log_new();

    assert_reads(log, "");
    append(log, 'a', 0, 0);
    append(log, 'b', 0, 0);
    assert_reads(log, "ab");
    assert_reads(log, "");
    append(log, 'c', 0, 0);
    assert_reads(log, "c");
}

TEST(the_log_is_for_its_owner_alone)
{
    struct stat status;

    append(log_new(), 'a', 0, 0);
    g_assert_no_errno(stat(scratch(CURRENT), &status));
    g_assert_cmpuint(status.st_mode & 0777, ==, 0600);
}

TEST(a_user_reads_only_their_own_records_since_the_time_given)
{
    Log *log = log_new();

    append(log, 'a', 100, 0);
    append(log, 'b', 100, 0);
    append(log, 'c', 1000, 0);
    append(log, 'd', 0, 0);
    append(log, 'e', 100, 0);
    log->filter = (PrLogFilter){100, "b"};
    assert_reads(log, "be");
}

TEST(a_long_log_comes_in_pages_and_no_record_is_lost_between_them)
{
    Log *log = log_new();

    for (const char *time = "abcdefg"; *time; time++)
        append(log, *time, 0, 200000);
    assert_reads(log, "abcdefg");
    g_assert_cmpuint(log->pages, >, 2);
}

TEST(a_cursor_follows_its_file_through_rotation)
{
    Log *log = log_new();

    append(log, 'a', 0, 0);
    assert_reads(log, "a");
    append(log, 'b', 0, 0);
    fill_current_file();
    append(log, 'c', 0, 0);
    g_assert_true(g_file_test(scratch(CURRENT ".1"), G_FILE_TEST_EXISTS));
    assert_reads(log, "bc");
}

TEST(rotation_keeps_four_older_files_and_merges_the_rest_into_the_oldest)
{
    Log *log = log_new();

    for (const char *time = "abcdefg"; *time; time++) {
        append(log, *time, 0, 0);
        fill_current_file();
    }
    assert_reads(log, "abcdefg");
    g_assert_true(g_file_test(scratch(CURRENT ".4"), G_FILE_TEST_EXISTS));
    g_assert_false(g_file_test(scratch(CURRENT ".5"), G_FILE_TEST_EXISTS));
}

TEST(a_cursor_in_a_file_that_is_merged_gives_no_record_twice)
{
    Log *log = log_new();

    for (const char *time = "abcdefgh"; *time; time++) {
        append(log, *time, 0, 0);
        if (*time == 'b')
            assert_reads(log, "ab");
        fill_current_file();
    }
    /* A new file may have been given the inode of the cursor's. */
    *log->cursor = '0';
    assert_reads(log, "cdefgh");
}

static void
append_flow(Log *log, char time, guint uid, guint program, guint port, int padding)
{
    g_autofree char *line =
        g_strdup_printf(START "%c\",\"uid\":%u,\"exe\":\"/%u\",\"port\":%u%*s}\n", time, uid,
                        program, port, padding, "");

    g_assert_true(pr_log_file_append(&log->file, line, NULL));
}

/* The flood is twice what the log holds. Records of 16 KiB keep it quick. */
TEST(a_flood_pushes_out_only_its_own_records)
{
    static const struct {
        guint uid, programs;
    } floods[] = {{1000, 1}, {1000, 300}, {1001, G_MAXUINT}};

    for (guint i = 0; i < G_N_ELEMENTS(floods); i++) {
        Log *log = log_new();
        g_autofree char *name = g_strdup_printf("flood-%u", i);
        g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);
        guint quiet = 0, size = 0;

        log->file.directory = scratch(name);
        append_flow(log, 'a', 1000, 0, 22, 0);
        for (guint n = 0; n < 5000; n++)
            append_flow(log, 'b', floods[i].uid, 1 + n % floods[i].programs, n, 16384);
        while (pr_log_file_read(&log->file, &log->cursor, &log->filter, lines))
            continue;
        for (guint n = 0; n < lines->len; n++) {
            quiet += ((char *)lines->pdata[n])[strlen(START)] == 'a';
            size += strlen(lines->pdata[n]);
        }
        g_assert_cmpuint(quiet, ==, 1);
        g_assert_cmpuint(size, <=, 5 * ROTATE_AT);
        assert_contains(lines->pdata[lines->len - 1], "\"port\":4999");
    }
}

TEST(a_program_keeps_one_record_of_each_flow_before_it_keeps_repeats)
{
    static const char rare[] = START "a\",\"port\":1}\n", usual[] = START "b\",\"port\":2}\n";
    g_autoptr(GString) text = g_string_new(rare);
    g_autofree char *expected = g_strconcat(rare, usual, usual, NULL);

    for (guint i = 0; i < 9; i++)
        g_string_append(text, i == 8 ? START "torn\n" : usual);
    pr_log_thin(text, strlen(expected));
    g_assert_cmpstr(text->str, ==, expected);
}

TEST(a_log_that_was_moved_away_or_emptied_starts_anew)
{
    Log *log = log_new();

    append(log, 'a', 0, 0);
    assert_reads(log, "a");
    g_assert_no_errno(rename(scratch(CURRENT), scratch("elsewhere")));
    append(log, 'b', 0, 100);
    assert_reads(log, "b");
    g_assert_no_errno(truncate(scratch(CURRENT), 0));
    append(log, 'c', 0, 0);
    assert_reads(log, "c");
}

TEST(a_nonsense_cursor_reads_from_the_start)
{
    Log *log = log_new();

    append(log, 'a', 0, 0);
    g_free(log->cursor);
    log->cursor = g_strdup("x:-1");
    assert_reads(log, "a");
}

/* Joined, the two would be no JSON, and would show one user's record to another. */
TEST(a_record_torn_by_a_crash_does_not_swallow_the_next)
{
    Log *log = log_new();

    scratch_write(CURRENT, START "a\",\"uid\":100,\"comm\":\"x", -1);
    append(log, 'b', 200, 0);
    assert_reads(log, "b");
}

TEST(the_log_is_not_written_through_a_symlink)
{
    Log *log = log_new();
    g_autoptr(GError) error = NULL;

    g_assert_no_errno(symlink(scratch_write("log/other", "", 0), scratch(CURRENT)));
    g_assert_false(pr_log_file_append(&log->file, "{}\n", &error));
    assert_contains(error->message, "cannot write the audit log in");
}
