/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-variables.h"

#include "pr-root-paths.h"

#include <string.h>

#define ROW(start, whose, holds) {start, PR_INTERPRETER_##whose, PR_HOLDS_##holds},
static const struct {
    const char *start;
    PrInterpreterKind whose;
    guint holds;
} variables[] = {PR_VARIABLES(ROW)};

char *
pr_variable_name(guint number)
{
    const char *start =
        number && number <= G_N_ELEMENTS(variables) ? variables[number - 1].start : NULL;

    if (!start)
        return NULL;
    return strchr(start, '=') ? g_strndup(start, strlen(start) - 1) : g_strconcat(start, "*", NULL);
}

static gboolean
is_roots_search_path(const char *value)
{
    g_auto(GStrv) folders = g_strsplit(value, ":", -1);

    for (char **folder = folders; *folder; folder++) {
        if (!pr_root_paths_has_folder(*folder))
            return FALSE;
    }
    return TRUE;
}

#define PLAIN_OPTION(start) start,

static gboolean
is_plain_option(const char *option)
{
    static const char *const starts[] = {PR_PLAIN_OPTIONS(PLAIN_OPTION)};

    for (guint i = 0; i < G_N_ELEMENTS(starts); i++) {
        if (g_str_has_prefix(option, starts[i]))
            return g_regex_match_simple("^[!#-&(-[\\]-~]*\\z", option, G_REGEX_RAW, 0);
    }
    return !*option;
}

static gboolean
has_plain_options(const char *value)
{
    g_auto(GStrv) options = g_strsplit(value, " ", -1);

    for (char **option = options; *option; option++) {
        if (!is_plain_option(*option))
            return FALSE;
    }
    return TRUE;
}

static gboolean
is_harmless(guint number, const char *value, gboolean judges_code)
{
    if (number == PR_VARIABLE_LIBRARY_PATH && judges_code)
        return TRUE;
    if (variables[number - 1].holds == PR_HOLDS_OPTIONS)
        return has_plain_options(value);
    return number == PR_VARIABLE_LIBRARY_PATH && is_roots_search_path(value);
}

guint
pr_variables_find(const char *const *environment, PrInterpreterKind interpreter_kind,
                  gboolean judges_code)
{
    guint heeds = PR_HEEDS(interpreter_kind) | 1U << PR_INTERPRETER_NONE;

    for (; *environment; environment++) {
        for (guint i = 0; i < G_N_ELEMENTS(variables); i++) {
            const char *value = g_str_has_prefix(*environment, variables[i].start)
                                    ? *environment + strlen(variables[i].start)
                                    : "";

            if (*value && (heeds >> variables[i].whose & 1) &&
                !is_harmless(i + 1, value, judges_code))
                return i + 1;
        }
    }
    return 0;
}
