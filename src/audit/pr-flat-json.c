/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-flat-json.h"

#include <json-glib/json-glib.h>
#include <string.h>

#define JOURNAL_PREFIX "PROCROUTE_"

static char *
skip_space(char *at)
{
    while (*at == ' ' || *at == '\t' || *at == '\r' || *at == '\n')
        at++;
    return at;
}

/* As rsyslog writes every path. */
static void
unescape_slashes(char *text, const char *end)
{
    for (const char *at = text; at < end; at++) {
        if (*at != '\\')
            *text++ = *at;
    }
    *text = '\0';
}

/* Other escapes are rare, so the library gets those. Decoding never makes a string longer. */
static gboolean
unescape(char *quote, const char *end)
{
    g_autofree char *array = g_strdup_printf("[%.*s]", (int)(end + 1 - quote), quote);
    g_autoptr(JsonNode) node = json_from_string(array, NULL);
    const char *text = node ? json_array_get_string_element(json_node_get_array(node), 0) : NULL;

    return text && g_strlcpy(quote + 1, text, end - quote) < (gsize)(end - quote);
}

/* Ends the string that opens at `quote` with a NUL, and returns what follows it. */
static char *
take_string(char *quote)
{
    gboolean escaped = FALSE, rare = FALSE;
    char *end = quote + 1;

    if (*quote != '"')
        return NULL;
    for (; *end != '"'; end++) {
        escaped |= *end == '\\';
        rare |= *end == '\\' && end[1] != '/';
        end += *end == '\\';
        if (!*end)
            return NULL;
    }
    if (rare && !unescape(quote, end))
        return NULL;
    if (escaped && !rare)
        unescape_slashes(quote + 1, end);
    *end = '\0';
    return end + 1;
}

/* Returns what follows the comma or brace after the value, which it puts in `separator`. */
static char *
take_value(char *at, const char **value, char *separator)
{
    gboolean quoted = *at == '"';
    char *end = quoted ? take_string(at) : at, *after;

    while (!quoted && (g_ascii_isalnum(*end) || *end == '-' || *end == '+' || *end == '.'))
        end++;
    if (!end || end == at)
        return NULL;
    after = skip_space(end);
    *separator = *after;
    if (*after != ',' && *after != '}')
        return NULL;
    *end = '\0';
    *value = quoted ? at + 1 : strcmp(at, "null") == 0 ? NULL : at;
    return after + 1;
}

/* Only journald can write a name that starts with “_”, so no other may turn into one. */
static char *
plain_name(char *name)
{
    if (*name == *JOURNAL_PREFIX && g_str_has_prefix(name, JOURNAL_PREFIX) &&
        name[strlen(JOURNAL_PREFIX)] != '_')
        name += strlen(JOURNAL_PREFIX);
    for (char *at = name; *at; at++)
        *at += *at >= 'A' && *at <= 'Z' ? 'a' - 'A' : 0;
    return name;
}

gboolean
pr_flat_json_read(char *line, const char *const *names, const char **values, guint count)
{
    char *at = skip_space(line), separator = ',';

    memset(values, 0, count * sizeof(*values));
    if (*at++ != '{')
        return FALSE;
    while (separator == ',') {
        char *name = skip_space(at);
        const char *value;

        at = take_string(name++);
        if (!at || *(at = skip_space(at)) != ':' ||
            !(at = take_value(skip_space(at + 1), &value, &separator)))
            return FALSE;
        name = plain_name(name);
        for (guint i = 0; i < count; i++) {
            if (*names[i] == *name && strcmp(names[i], name) == 0)
                values[i] = value;
        }
    }
    return *skip_space(at) == '\0';
}
