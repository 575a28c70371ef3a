/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Colons in keys mean dots, and change neither the normal form nor what is signed. */
#include "harness.h"
#include "policies.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"
#include "policy/pr-signed.h"
#include "policy/pr-spelling.h"

static char *
signed_text(GHashTable *data)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);

    return pr_policy_signed_text(policy, "u");
}

static void
assert_same_policy(GHashTable *a, GHashTable *b)
{
    g_autofree char *first = signed_text(a);
    g_autofree char *second = signed_text(b);

    g_assert_cmpstr(first, ==, second);
}

static GHashTable *
random_policy(void)
{
    const char *names[] = {"ssh", "python3.11", "g++", "my tool", "café", "a_b-c", "x.exe"};
    GHashTable *data = data_from_text("guard=Corp:1.2\nallow.everyone=fd10::/48 tcp 443\nserial=3");

    for (guint i = below(5); i > 0; i--) {
        const char *name = pick(names);

        g_hash_table_insert(data, g_strdup_printf("app.%s.exe", name), g_strdup("/opt/a:b.c"));
        g_hash_table_insert(data, g_strdup_printf("app.%s.allow", name),
                            g_strdup_printf("10.0.0.0/8 tcp %u", 1 + below(999)));
    }
    return data;
}

/* In random case; one dot in `odds` becomes a colon, or with 0 none. */
static char *
misspell(const char *key, guint odds)
{
    char *written = g_strdup(key);

    for (char *at = written; *at; at++) {
        if (*at == '.' && odds && one_in(odds))
            *at = ':';
        else if (one_in(4))
            *at = g_ascii_toupper(*at);
    }
    return written;
}

static void
add_misspelt(GHashTable *to, GHashTable *from, guint odds)
{
    g_autoptr(GPtrArray) keys = pr_data_sorted_keys(from);

    for (guint i = 0; i < keys->len; i++)
        g_hash_table_insert(to, misspell(keys->pdata[i], odds),
                            g_strdup(g_hash_table_lookup(from, keys->pdata[i])));
}

TEST(the_signed_bytes_of_keys_with_colons_have_dots)
{
    g_autoptr(GHashTable) data = data_from_text("guard=a:b\nApp:Python3:11:exe=/a:b");
    g_autofree char *text = signed_text(data);

    g_assert_cmpstr(text, ==, "procroute-policy 1 u\napp.python3.11.exe=/a:b\nguard=a:b\n");
}

TEST(any_spelling_of_a_policy_is_the_same_policy_and_converts_to_either)
{
    for (guint round = 0; round < 300; round++) {
        g_autoptr(GHashTable) plain = random_policy();
        g_autoptr(GHashTable) written = pr_data_new();
        PrSpelling spelling = one_in(2) ? PR_SPELLING_DOTS : PR_SPELLING_COLONS;
        g_autoptr(GHashTable) converted = NULL;
        g_autoptr(GPtrArray) keys = NULL;

        add_misspelt(written, plain, below(4));
        assert_same_policy(written, plain);
        converted = pr_spelling_convert(written, spelling);
        assert_same_policy(converted, plain);
        g_assert_cmpint(pr_spelling_of(converted), ==, spelling);
        keys = pr_data_sorted_keys(converted);
        for (guint i = 0; i < keys->len; i++)
            g_assert_null(strchr(keys->pdata[i], spelling == PR_SPELLING_DOTS ? ':' : '.'));
    }
}

TEST(a_dotted_key_wins_over_the_same_key_with_colons_and_that_is_no_fault)
{
    for (guint round = 0; round < 300; round++) {
        g_autoptr(GHashTable) plain = random_policy();
        g_autoptr(GHashTable) written = pr_data_new();
        g_autoptr(GPtrArray) keys = pr_data_sorted_keys(plain);
        g_autoptr(GHashTable) converted = NULL;
        g_autoptr(PrPolicy) policy = NULL;

        add_misspelt(written, plain, 0);
        for (guint i = 0; i < keys->len; i++) {
            if (strchr(keys->pdata[i], '.') && one_in(2))
                g_hash_table_insert(written, misspell(keys->pdata[i], 1), g_strdup("older"));
        }
        policy = pr_policy_parse(written);
        g_assert_cmpuint(policy->problems->len, ==, 0);
        converted = pr_spelling_convert(written, PR_SPELLING_COLONS);
        assert_same_policy(written, plain);
        assert_same_policy(converted, plain);
    }
}

TEST(a_key_with_some_dots_wins_over_one_with_none)
{
    g_autoptr(GHashTable) both = data_from_text("app:a:1:exe=/old\napp:a.1:exe=/new");
    g_autoptr(GHashTable) newer = data_from_text("app.a.1.exe=/new");

    assert_same_policy(both, newer);
}

TEST(two_spellings_of_which_neither_is_newer_stay_a_fault)
{
    const char *texts[] = {"guard=*\napp:a:exe=/1\nAPP:a:exe=/2\napp:a:allow=vpn",
                           "guard=*\napp.a:exe=/1\napp:a.exe=/2\napp:a:allow=vpn"};

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++) {
        g_autoptr(GHashTable) data = data_from_text(texts[i]);
        g_autoptr(GHashTable) converted = pr_spelling_convert(data, PR_SPELLING_COLONS);
        g_autoptr(PrPolicy) policy = pr_policy_parse(data);
        g_autoptr(PrPolicy) stored = pr_policy_parse(converted);

        g_assert_cmpuint(count_grants(policy) + count_grants(stored), ==, 0);
        g_assert_cmpuint(policy->problems->len, ==, 1);
        assert_normal_form_is_fixed(policy);
    }
}

TEST(the_names_of_profiles_keep_their_colons)
{
    g_autofree char *name = pr_name_normalize("Corp:EU");

    g_assert_cmpstr(name, ==, "corp:eu");
}
