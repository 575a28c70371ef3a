/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The fast reader of audit records agrees with json-glib, and survives anything. */
#include "audit/pr-flat-json.h"
#include "audit/pr-record-splitter.h"
#include "base/pr-json.h"
#include "harness.h"

static const char *const names[] = {"exe", "port", "app"};

static char *
random_record(const char *exe, guint port)
{
    g_autoptr(JsonObject) object = json_object_new();
    g_autoptr(JsonNode) node = json_node_init_object(json_node_alloc(), object);

    pr_json_set_text(object, "comm", "\",\"port\":1,\"");
    pr_json_set_text(object, "exe", exe);
    json_object_set_int_member(object, "port", port);
    json_object_set_null_member(object, "app");
    return pr_json_to_string(node, one_in(2));
}

static char *
random_path(void)
{
    static const char *const pieces[] = {"a", "/",    "\"", "\\", "\n",
                                         "é", "🙂", "}",  ",",  "\u200f"};
    GString *path = g_string_new("/");

    for (guint i = below(12); i > 0; i--)
        g_string_append(path, pick(pieces));
    return g_string_free(path, FALSE);
}

TEST(a_record_reads_back_as_it_was_written)
{
    for (guint round = 0; round < 2000; round++) {
        g_autofree char *exe = random_path();
        g_autofree char *line = random_record(exe, round);
        const char *values[G_N_ELEMENTS(names)];

        g_assert_true(pr_flat_json_read(line, names, values, G_N_ELEMENTS(names)));
        g_assert_cmpstr(values[0], ==, exe);
        g_assert_cmpuint(g_ascii_strtoull(values[1], NULL, 10), ==, round);
        g_assert_null(values[2]);
    }
}

TEST(a_record_that_is_cut_short_is_refused)
{
    for (guint round = 0; round < 2000; round++) {
        g_autofree char *exe = random_path();
        g_autofree char *whole = random_record(exe, round);
        g_autofree char *line = g_strndup(whole, below(strlen(whole)));
        const char *values[G_N_ELEMENTS(names)];

        g_assert_false(pr_flat_json_read(line, names, values, G_N_ELEMENTS(names)));
    }
}

static void
collect(char *record, gpointer paths)
{
    const char *values[G_N_ELEMENTS(names)];

    if (pr_flat_json_read(record, names, values, G_N_ELEMENTS(names)))
        g_string_append(paths, values[0]);
}

TEST(every_whole_record_is_found_however_the_log_is_laid_out_and_cut_into_blocks)
{
    static const char *const gaps[] = {"\n",
                                       ",",
                                       ",\n  ",
                                       "]\n[",
                                       "\n<29>1 - a procrouted - - - ",
                                       "\n{\"exe\":\"/cut\n",
                                       "\n{\"exe\":\n",
                                       "\nnoise\n"};

    for (guint round = 0; round < 300; round++) {
        g_autofree PrRecordSplitter *splitter = g_new0(PrRecordSplitter, 1);
        g_autoptr(GString) log = g_string_new(NULL);
        g_autoptr(GString) expected = g_string_new(NULL);
        g_autoptr(GString) found = g_string_new(NULL);

        for (guint i = 0; i < 8; i++) {
            g_autofree char *exe = random_path();
            g_autofree char *record = random_record(exe, i);

            g_string_append_printf(log, "%s%s", pick(gaps), record);
            g_string_append(expected, exe);
        }
        splitter->take = collect;
        splitter->data = found;
        for (gsize at = 0, size; at < log->len; at += size) {
            size = 1 + below(log->len - at);
            pr_record_splitter_feed(splitter, log->str + at, size);
        }
        pr_record_splitter_finish(splitter);
        g_assert_cmpstr(found->str, ==, expected->str);
    }
}
