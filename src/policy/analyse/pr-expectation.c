/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-expectation.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-except.h"
#include "policy/pr-host-name.h"
#include "policy/pr-sets.h"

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

void
pr_tests_free(PrTests *tests)
{
    g_ptr_array_unref(tests->expectations);
    g_hash_table_unref(tests->hosts);
    g_free(tests);
}

/* A line that is about no address could never fail. */
static gboolean
names_any(const GPtrArray *destinations)
{
    g_autoptr(GArray) prefixes = pr_prefixes_new();

    for (guint i = 0; !prefixes->len && i < destinations->len; i++) {
        if (!pr_grant_has_exceptions(destinations->pdata[i]))
            return TRUE;
        pr_grant_add_prefixes(destinations->pdata[i], NULL, prefixes);
    }
    return prefixes->len > 0;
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
    if (grant->set && !(members && members->len))
        return pr_refuse_value(error, text,
                               _("names no set of the policy; add it there, or write the "
                                 "addresses"));
    return pr_sets_expand_grant(grant, policy->sets, expectation->destinations, error) &&
           (names_any(expectation->destinations) ||
            pr_refuse_value(error, text, _("excepts all that it names, so it tests nothing")));
}

static gboolean
add_host(PrTests *tests, char **words, GError **error)
{
    g_autofree char *name = pr_host_name_parse(*words, error);
    g_autofree char *list = g_strdelimit(g_strjoinv(" ", words + 1), ";", ' ');
    g_auto(GStrv) addresses = pr_text_words(list);
    PrPrefix prefix;

    if (!name)
        return FALSE;
    if (!*addresses)
        return pr_refuse_value(error, *words, _("has no address; list them after the name"));
    if (!g_hash_table_contains(tests->hosts, name))
        g_hash_table_insert(tests->hosts, g_strdup(name), pr_prefixes_new());
    for (char **address = addresses; *address; address++) {
        if (!pr_prefix_parse(*address, &prefix, error))
            return FALSE;
        g_array_append_val(g_hash_table_lookup(tests->hosts, name), prefix);
    }
    return TRUE;
}

static gboolean
is_word(const char *word, const char *keyword)
{
    return g_ascii_strcasecmp(word, keyword) == 0;
}

static gboolean
set_route(PrExpectation *expectation, const char *word, GError **error)
{
    static const PrRouting routes[] = {PR_ROUTING_VPN, PR_ROUTING_DIRECT, PR_ROUTING_UNSET};

    for (guint i = 0; i < G_N_ELEMENTS(routes); i++) {
        expectation->route = routes[i];
        if (is_word(word, pr_routing_word(routes[i])))
            return TRUE;
    }
    return pr_refuse_value(error, word, _("is not a choice here; use “%s”, “%s” or “%s”"),
                           pr_routing_word(routes[0]), pr_routing_word(routes[1]),
                           pr_routing_word(routes[2]));
}

/* Words are split as a shell does it, which also finds the comment. */
static gboolean
parse_line(PrTests *tests, guint number, const char *line, const PrPolicy *policy, GError **error)
{
    g_auto(GStrv) pieces = g_strsplit(line, "\xc2\xa0", -1);
    g_autofree char *spaced = g_strdelimit(g_strjoinv(" ", pieces), "\t", ' ');
    g_auto(GStrv) words = NULL;
    g_autofree char *rest = NULL;
    PrExpectation *expectation;
    gboolean is_route;
    int count = 0;

    g_shell_parse_argv(spaced, &count, &words, NULL);
    if (count > 1 && is_word(words[0], "host"))
        return add_host(tests, words + 1, error);
    if (count < 3 ||
        !(is_word(words[0], "allow") || is_word(words[0], "deny") || is_word(words[0], "route")))
        return pr_refuse_value(
            error, line,
            count && is_word(words[0], "accept")
                ? _("has “accept” in the wrong place; write it like “allow sshd accept 10.0.0.7 "
                    "tcp "
                    "22”")
                : _("is not an expectation; write allow or deny, who, and where, as in "
                    "“allow /usr/bin/ssh 10.0.0.5 tcp 22”"));
    is_route = is_word(words[0], "route");
    expectation = g_new(PrExpectation, 1);
    *expectation = (PrExpectation){number,
                                   g_strjoinv(" ", words),
                                   is_word(words[0], "allow"),
                                   !is_route && is_word(words[2], "accept"),
                                   g_strdup(words[1]),
                                   pr_grants_new(),
                                   PR_ROUTING_UNSET};
    g_ptr_array_add(tests->expectations, expectation);
    rest = g_strjoinv(" ", words + 2 + expectation->inbound);
    return is_route ? set_route(expectation, rest, error)
                    : add_destinations(expectation, rest, policy, error);
}

PrTests *
pr_tests_parse(const char *text, const PrPolicy *policy, GError **error)
{
    g_autoptr(PrTests) tests = g_new(PrTests, 1);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);

    *tests = (PrTests){
        g_ptr_array_new_with_free_func(expectation_free),
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref)};
    for (guint i = 0; lines[i]; i++) {
        g_autofree char *line = pr_text_trim(lines[i]);

        if (*line && *line != '#' && !parse_line(tests, i + 1, line, policy, error)) {
            g_prefix_error(error, _("line %u: "), i + 1);
            return NULL;
        }
    }
    if (tests->expectations->len)
        return g_steal_pointer(&tests);
    pr_fail(error, PR_ERROR_INVALID,
            _("has no expectation; add one, such as “deny * 10.0.0.0/24 tcp 5432”"));
    return NULL;
}
