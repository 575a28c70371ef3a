/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-json.h"

#include "pr-error.h"
#include "pr-text.h"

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

char *
pr_json_object_to_string(JsonObject *object)
{
    g_autoptr(JsonNode) node = json_node_init_object(json_node_alloc(), object);

    return pr_json_to_string(node, FALSE);
}

JsonObject *
pr_json_parse_object(const char *text, GError **error)
{
    g_autoptr(JsonNode) node = json_from_string(text, NULL);

    if (node && JSON_NODE_HOLDS_OBJECT(node))
        return json_node_dup_object(node);
    pr_refuse_value(error, text, _("is not a JSON object"));
    return NULL;
}

void
pr_json_set_text(JsonObject *object, const char *name, const char *text)
{
    g_autofree char *valid = text && *text ? g_utf8_make_valid(text, -1) : NULL;

    if (valid)
        json_object_set_string_member(object, name, valid);
    else
        json_object_set_null_member(object, name);
}

const char *
pr_json_text(JsonObject *object, const char *name)
{
    return json_object_get_string_member_with_default(object, name, NULL);
}

JsonArray *
pr_json_add_array(JsonObject *object, const char *name)
{
    JsonArray *array = json_array_new();

    json_object_set_array_member(object, name, array);
    return array;
}

void
pr_json_say(JsonArray *list, const char *format, ...)
{
    g_autofree char *text = NULL;
    va_list arguments;

    va_start(arguments, format);
    text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    json_array_add_string_element(list, text);
}

JsonArray *
pr_json_strings(const GPtrArray *strings)
{
    JsonArray *array = json_array_sized_new(strings->len);

    for (guint i = 0; i < strings->len; i++)
        json_array_add_string_element(array, strings->pdata[i]);
    return array;
}
