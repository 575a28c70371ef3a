/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-json.h"

#include "policy/pr-policy.h"
#include "policy/pr-text.h"

char *
pr_json_to_string(JsonNode *node, gboolean pretty)
{
    g_autofree char *raw = json_to_string(node, pretty);
    g_autofree char *valid = g_utf8_make_valid(raw, -1);
    GString *out = g_string_new(NULL);

    for (const char *at = valid; *at; at = g_utf8_next_char(at)) {
        gunichar c = g_utf8_get_char(at);

        if (c == '\n' || !pr_char_acts(c))
            g_string_append_unichar(out, c);
        else if (c < 0x10000)
            g_string_append_printf(out, "\\u%04x", c);
        else
            g_string_append_printf(out, "\\u%04x\\u%04x", 0xd7c0 + (c >> 10), 0xdc00 + (c & 0x3ff));
    }
    return g_string_free(out, FALSE);
}

JsonArray *
pr_json_strings(const GPtrArray *strings)
{
    JsonArray *array = json_array_sized_new(strings->len);

    for (guint i = 0; i < strings->len; i++)
        json_array_add_string_element(array, strings->pdata[i]);
    return array;
}

void
pr_json_add_problems(JsonArray *array, const GPtrArray *problems)
{
    for (guint i = 0; i < problems->len; i++) {
        g_autofree char *text = pr_problem_to_string(problems->pdata[i]);

        json_array_add_string_element(array, text);
    }
}
