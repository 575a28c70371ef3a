/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-config.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <string.h>

/* NULL while a quote is open. */
static GStrv
split(const char *text)
{
    g_autofree char *spaced = g_strconcat(" ", text, NULL);
    g_autoptr(GError) error = NULL;
    GStrv words = NULL;

    g_shell_parse_argv(spaced, NULL, &words, &error);
    return g_error_matches(error, G_SHELL_ERROR, G_SHELL_ERROR_EMPTY_STRING) ? g_new0(char *, 1)
                                                                             : words;
}

/* Quotes around a whole value are the file's, and those inside it the options'. */
static GStrv
split_value(const char *value)
{
    g_auto(GStrv) words = split(value);
    g_autofree char *inner =
        words && (*value == '"' || *value == '\'') ? g_strjoinv(" ", words) : NULL;

    return inner ? split(inner) : g_steal_pointer(&words);
}

/* Moves `line` to the last one that belongs to the value. */
static GStrv
take_value(const char *start, char ***line)
{
    g_autoptr(GString) value = g_string_new(start);
    GStrv words = NULL;

    while ((g_str_has_suffix(value->str, "\\") || !(words = split_value(value->str))) &&
           (*line)[1]) {
        g_autofree char *next = pr_text_trim(*++*line);

        if (g_str_has_suffix(value->str, "\\"))
            g_string_truncate(value, value->len - 1);
        if (*next != '#')
            g_string_append_printf(value, " %s", next);
        else
            g_string_append(value, " \\");
    }
    if (!words && g_str_has_suffix(value->str, "\\"))
        words = split_value(g_string_truncate(value, value->len - 1)->str);
    return words;
}

static gboolean
is_meant_as_option(const char *name, const char *word)
{
    static const char *const options[] = {"policy",  "exempt", "dns", "grace",
                                          "observe", "mode",   NULL};
    g_autofree char *lower = g_ascii_strdown(name, -1);

    return g_strv_contains(options, lower) || (word && *word == '-');
}

static gboolean
read_line(char ***line, GPtrArray **options, GError **error)
{
    g_autofree char *text = pr_text_trim(**line);
    g_autoptr(GRegex) assignment =
        g_regex_new("^(?:export\\s+)?(\\w+)\\s*=\\s*(.*)", G_REGEX_RAW, 0, NULL);
    g_auto(GStrv) parts = g_regex_split(assignment, text, 0);
    gboolean named = g_strv_length(parts) > 2;
    gboolean ours = named && g_ascii_strcasecmp(parts[1], "OPTIONS") == 0;
    g_auto(GStrv) words = NULL;

    if (!*text || *text == '#' || *text == ';')
        return TRUE;
    words = take_value(named ? parts[2] : text, line);
    if (!words)
        return pr_refuse_value(error, text, _("has an open quote; quote arguments as in a shell"));
    /* The environment's business, such as LANG. */
    if (named && !ours && !is_meant_as_option(parts[1], *words))
        return TRUE;
    if (!ours && *text != '-')
        return pr_refuse_value(error, text, _("sets no option; write it like OPTIONS=--grace 1h"));
    if (ours && *options)
        g_message(_("OPTIONS is set twice, and only the last counts; join the lines"));
    if (ours)
        g_clear_pointer(options, g_ptr_array_unref);
    if (!*options)
        *options = g_ptr_array_new_with_free_func(g_free);
    for (char **word = words; *word; word++)
        g_ptr_array_add(*options, g_strdup(*word));
    return TRUE;
}

GStrv
pr_config_parse(const char *text, const char *fallback, GError **error)
{
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    g_autoptr(GPtrArray) options = NULL;
    GStrv words;

    for (char **line = lines; *line; line++) {
        guint number = line - lines + 1;

        if (!read_line(&line, &options, error)) {
            g_prefix_error(error, _("line %u: "), number);
            return NULL;
        }
    }
    if (options) {
        g_ptr_array_add(options, NULL);
        return g_strdupv((char **)options->pdata);
    }
    words = split(fallback);
    if (!words)
        pr_refuse_value(error, fallback, _("has an open quote; quote arguments as in a shell"));
    return words;
}
