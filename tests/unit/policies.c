/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "policies.h"

#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"

#include <string.h>

GHashTable *
data_from_text(const char *text)
{
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    GHashTable *data = pr_data_new();

    for (char **line = lines; *line; line++) {
        const char *equals = strchr(*line, '=');

        if (equals)
            g_hash_table_insert(data, g_strndup(*line, equals - *line), g_strdup(equals + 1));
    }
    return data;
}

char *
data_to_text(GHashTable *data)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(data);
    GString *text = g_string_new(NULL);

    for (guint i = 0; i < keys->len; i++)
        g_string_append_printf(text, "%s%s=%s", i ? "\n" : "", (char *)keys->pdata[i],
                               (char *)g_hash_table_lookup(data, keys->pdata[i]));
    return g_string_free(text, FALSE);
}

PrPolicy *
policy_from_text(const char *text)
{
    g_autoptr(GHashTable) data = data_from_text(text);

    return pr_policy_parse(data);
}

guint
count_grants(const PrPolicy *policy)
{
    guint count = policy->everyone->len + policy->kernel->len + policy->forwarded->len;

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        count += app->faulty ? 0 : app->allow->len + app->accept->len;
    }
    return count;
}

PrPrefix
prefix_of(const char *text)
{
    g_autoptr(GError) error = NULL;
    PrPrefix prefix = {0};

    pr_prefix_parse(text, &prefix, &error);
    g_assert_no_error(error);
    return prefix;
}

void
assert_printable(const char *text)
{
    g_assert_true(g_utf8_validate(text, -1, NULL));
    for (; *text; text = g_utf8_next_char(text))
        g_assert_false(pr_char_acts(g_utf8_get_char(text)));
}

void
assert_normal_form_is_fixed(const PrPolicy *policy)
{
    g_autoptr(PrPolicy) again = pr_policy_parse(policy->normal);
    g_autofree char *first = data_to_text(policy->normal);
    g_autofree char *second = data_to_text(again->normal);

    g_assert_cmpstr(second, ==, first);
    g_assert_cmpint(again->problems->len > 0, ==, policy->problems->len > 0);
    g_assert_cmpuint(count_grants(again), ==, count_grants(policy));
    g_assert_cmpint(again->observe, ==, policy->observe);
    g_assert_cmpint(again->no_dns, ==, policy->no_dns);
}
