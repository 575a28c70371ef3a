/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-expectation.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <string.h>

static void
expectation_free(gpointer data)
{
    PrExpectation *expectation = data;

    g_free(expectation->text);
    g_free(expectation->subject);
    g_ptr_array_unref(expectation->destinations);
    g_free(expectation);
}

static gboolean
add_destinations(PrExpectation *expectation, const char *text, const PrPolicy *policy,
                 GError **error)
{
    g_autoptr(PrGrant) grant = pr_grant_parse(text, error);
    const GPtrArray *members =
        grant && grant->set ? g_hash_table_lookup(policy->sets, grant->set) : NULL;

    if (!grant)
        return FALSE;
    if (grant->until)
        return pr_refuse_value(error, text,
                               _("has “until”, but a test is of the present; remove it"));
    if (!grant->set)
        g_ptr_array_add(expectation->destinations, g_steal_pointer(&grant));
    for (guint i = 0; members && i < members->len; i++)
        g_ptr_array_add(expectation->destinations, pr_grant_combine(members->pdata[i], grant));
    return expectation->destinations->len ||
           pr_refuse_value(error, text,
                           _("names no set of the policy; add it there, or write the "
                             "addresses"));
}

/* Words are split as a shell does it, which also finds the comment. */
static gboolean
parse_line(PrExpectation *expectation, const char *line, const PrPolicy *policy, GError **error)
{
    g_auto(GStrv) pieces = g_strsplit(line, "\xc2\xa0", -1);
    g_autofree char *spaced = g_strdelimit(g_strjoinv(" ", pieces), "\t", ' ');
    g_auto(GStrv) words = NULL;
    g_autofree char *grant = NULL;
    int count = 0;

    g_shell_parse_argv(spaced, &count, &words, NULL);
    if (count < 3 ||
        (g_ascii_strcasecmp(words[0], "allow") != 0 && g_ascii_strcasecmp(words[0], "deny") != 0))
        return pr_refuse_value(
            error, line,
            _("is not an expectation; write allow or deny, who, and where, as in "
              "“allow /usr/bin/ssh 10.0.0.5 tcp 22”"));
    expectation->text = g_strjoinv(" ", words);
    expectation->allow = g_ascii_strcasecmp(words[0], "allow") == 0;
    expectation->subject = g_strdup(words[1]);
    grant = g_strjoinv(" ", words + 2);
    return add_destinations(expectation, grant, policy, error);
}

GPtrArray *
pr_expectations_parse(const char *text, const PrPolicy *policy, GError **error)
{
    g_autoptr(GPtrArray) expectations = g_ptr_array_new_with_free_func(expectation_free);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);

    for (guint i = 0; lines[i]; i++) {
        g_autofree char *line = pr_text_trim(lines[i]);
        PrExpectation *expectation;

        if (!*line || *line == '#')
            continue;
        expectation = g_new(PrExpectation, 1);
        *expectation = (PrExpectation){i + 1, .destinations = pr_grants_new()};
        g_ptr_array_add(expectations, expectation);
        if (!parse_line(expectation, line, policy, error)) {
            g_prefix_error(error, _("line %u: "), i + 1);
            return NULL;
        }
    }
    if (expectations->len)
        return g_steal_pointer(&expectations);
    pr_fail(error, PR_ERROR_INVALID,
            _("has no expectation; add one, such as “deny * 10.0.0.0/24 tcp 5432”"));
    return NULL;
}
