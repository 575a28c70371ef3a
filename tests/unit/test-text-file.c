/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-text-file.h"
#include "harness.h"

#define BOM "\xef\xbb\xbf"

static char *
save_and_read(const char *text, const char *encoding, gsize cut, GError **error)
{
    gsize size;
    g_autofree char *bytes = g_convert(text, -1, encoding, "UTF-8", NULL, &size, NULL);

    return pr_text_file_read(scratch_write("text", bytes, size - cut), 1, error);
}

TEST(a_text_reads_the_same_with_any_declared_encoding_and_line_end)
{
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE"};
    static const char *const ends[] = {"\n", "\r\n", "\r"};
    static const char *const words[] = {"a", "allow ssh", "Café", "🔒"};

    for (guint round = 0; round < 60; round++) {
        const char *encoding = pick(encodings), *end = pick(ends);
        g_autoptr(GString) saved = g_string_new(encoding == *encodings && one_in(2) ? "" : BOM);
        g_autoptr(GString) expected = g_string_new(NULL);
        g_autofree char *text = NULL;

        for (guint lines = one_in(4) ? 3000 : below(3); lines > 0; lines--) {
            const char *word = pick(words);

            g_string_append_printf(saved, "%s%s", word, end);
            g_string_append_printf(expected, "%s\n", word);
        }
        text = save_and_read(saved->str, encoding, 0, NULL);
        g_assert_cmpstr(text, ==, expected->str);
    }
}

TEST(what_is_no_such_text_is_refused_with_the_cause)
{
    g_autofree char *large = g_strnfill((1 << 20) + 1, 'a');
    const struct {
        const char *text, *encoding;
        gsize cut;
        const char *cause;
    } cases[] = {{"allow ssh", "UTF-16LE", 0, "UTF-16 without a byte-order mark"},
                 {"allow ssh", "UTF-16BE", 0, "UTF-16 without a byte-order mark"},
                 {BOM "allow ssh", "UTF-16LE", 1, "ncomplete"},
                 {large, "UTF-8", 0, "limit of 1 MiB"}};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(GError) error = NULL;

        g_assert_null(save_and_read(cases[i].text, cases[i].encoding, cases[i].cut, &error));
        assert_contains(error->message, cases[i].cause);
    }
}
