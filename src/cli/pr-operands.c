/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-operands.h"

#include "base/pr-text.h"
#include "policy/pr-typed.h"
#include "pr-commands.h"
#include "pr-profiles.h"

static gboolean
are_grants(char **words)
{
    g_autofree char *text = g_strjoinv(" ", words);
    g_autoptr(GPtrArray) grants = pr_typed_parse(text, NULL);

    return grants != NULL;
}

/* Whether it can only be meant as a destination, so that its faults are told as a grant's. */
static gboolean
is_place(const char *word)
{
    return word &&
           g_regex_match_simple("^(\\d+\\.\\d|\\[|[\\w+]+://|\\*\\.|[\\da-fA-F]*:[\\da-fA-F]*:)",
                                word, G_REGEX_RAW, 0);
}

static gboolean
fits(char **words, PrThen then)
{
    switch (then) {
    case PR_THEN_NOTHING:
        return !*words;
    case PR_THEN_PREFIXES:
        return !*words || is_place(*words);
    case PR_THEN_COMMAND:
        return *words != NULL;
    case PR_THEN_GRANT:
        return is_place(*words) || are_grants(words);
    default:
        return *words && !is_place(*words) &&
               (words[1] ? is_place(words[1]) || are_grants(words + 1) : then == PR_THEN_APP);
    }
}

static gboolean
is_misspelt(NMClient *client, const char *word)
{
    g_autoptr(GPtrArray) names = pr_profiles_list_names(client);

    for (guint i = 0; i < names->len; i++) {
        if (pr_text_is_near(word, names->pdata[i]))
            return TRUE;
    }
    return FALSE;
}

static gboolean
is_command(const char *word)
{
    g_autofree char *path = g_find_program_in_path(word);

    return path != NULL;
}

/* A path may be a policy's file, or the program. */
static gboolean
is_policy_file(char **operands, PrThen then)
{
    return pr_profiles_is_spelt_as_file(*operands) &&
           (g_str_has_suffix(*operands, ".nmconnection") ||
            (fits(operands + 1, then) && !is_command(*operands)));
}

gboolean
pr_operands_complete(GStrv *operands, PrThen then)
{
    char **words = *operands;
    g_autoptr(GError) error = NULL;
    g_autoptr(NMClient) client = NULL;
    g_autoptr(GStrvBuilder) complete = NULL;
    g_autofree char *only = NULL;

    if (!fits(words, then) || (*words && is_policy_file(words, then)))
        return TRUE;
    client = pr_profiles_connect(&error);
    if (*words && (!client || pr_profiles_has(client, *words) ||
                   (fits(words + 1, then) && !is_command(*words) && is_misspelt(client, *words))))
        return TRUE;
    only = client ? pr_profiles_find_only(client, &error) : NULL;
    /* Then the first is taken for a profile after all, and refused as an unknown one. */
    if (*words && fits(words + 1, then) && !is_command(*words) &&
        (!only || then == PR_THEN_COMMAND))
        return TRUE;
    if (!only)
        return pr_command_finish(error) == PR_EXIT_OK;
    complete = g_strv_builder_new();
    g_strv_builder_add(complete, only);
    for (; *words; words++)
        g_strv_builder_add(complete, *words);
    g_strfreev(*operands);
    *operands = g_strv_builder_end(complete);
    return TRUE;
}
