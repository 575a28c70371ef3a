/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Text from users and processes is split as people type it, and shown without acting. */
#include "base/pr-json.h"
#include "base/pr-text.h"
#include "harness.h"
#include "policies.h"

static void
assert_made(char *made, const char *expected)
{
    g_assert_cmpstr(made, ==, expected);
    g_free(made);
}

static char *
joined(GStrv parts)
{
    g_auto(GStrv) owned = parts;

    return g_strjoinv("|", owned);
}

static char *
json_of(const char *text)
{
    g_autoptr(JsonNode) node = json_node_init_string(json_node_alloc(), text);

    return pr_json_to_string(node, FALSE);
}

TEST(control_and_direction_characters_are_shown_as_escapes)
{
    assert_made(pr_text_printable("a\033[2J\n\x7f"), "a\\x1b[2J\\x0a\\x7f");
    assert_made(pr_text_printable("\xc2\x9b\u200f\u2028"), "\\u009b\\u200f\\u2028");
    assert_made(pr_text_printable("Café 日本 🙂"), "Café 日本 🙂");
}

TEST(bytes_that_are_not_utf8_are_shown_as_escapes)
{
    assert_made(pr_text_printable("\xff \xc0\xaf \xed\xa0\x80 \xe2\x80"),
                "\\xff \\xc0\\xaf \\xed\\xa0\\x80 \\xe2\\x80");
}

TEST(a_long_quotation_is_cut_between_characters)
{
    g_autoptr(GString) text = g_string_new(NULL);
    g_autofree char *whole = NULL;
    g_autofree char *cut = NULL;

    for (guint i = 0; i < 200; i++)
        g_string_append(text, "é");
    whole = g_strdup_printf("“%s”", text->str);
    cut = g_strdup_printf("“%s…”", text->str);
    assert_made(pr_text_quote(text->str), whole);
    assert_made(pr_text_quote(g_string_append(text, "é")->str), cut);
}

TEST(trimming_takes_invisible_spaces_and_no_part_of_a_letter)
{
    assert_made(pr_text_trim("\ufeff\u00a0 a b\r\u200b"), "a b");
    assert_made(pr_text_trim("voilà "), "voilà");
    assert_made(pr_text_trim(" \t"), "");
}

TEST(items_split_at_semicolons_and_words_at_spaces_and_commas)
{
    assert_made(joined(pr_text_items("; a b ;; c,d ; ")), "a b|c,d");
    assert_made(joined(pr_text_words(" a,b\u00a0c , d;e ")), "a|b|c|d;e");
}

TEST(a_token_tells_where_the_scope_ends)
{
    g_assert_cmphex(pr_text_token("ab", "c"), !=, pr_text_token("a", "bc"));
}

TEST(json_escapes_what_a_terminal_would_act_on)
{
    assert_made(json_of("\"\\\n\033\x1f\x7f\u200f é"),
                "\"\\\"\\\\\\n\\u001b\\u001f\\u007f\\u200f é\"");
    assert_made(json_of("\U000e0041"), "\"\\udb40\\udc41\"");
    assert_made(json_of("a\xff"), "\"a\ufffd\"");
}

TEST(any_bytes_give_printable_json_that_reads_back)
{
    for (guint round = 0; round < 500; round++) {
        char text[12] = "";
        g_autofree char *json = NULL;
        g_autofree char *valid = NULL;
        g_autoptr(JsonNode) back = NULL;

        for (guint i = 0; i + 1 < sizeof(text); i++)
            text[i] = 1 + below(255);
        json = json_of(text);
        valid = g_utf8_make_valid(text, -1);
        assert_printable(json);
        back = json_from_string(json, NULL);
        g_assert_cmpstr(json_node_get_string(back), ==, valid);
    }
}
