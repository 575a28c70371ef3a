/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What holds for any text at all, tried on random policies and on random damage to them. */
#include "harness.h"
#include "policies.h"
#include "policy/pr-parse.h"

#define ROUNDS 400

static const char *const sound[][2] = {
    {"protect", "10.0.0.0/8; FD10:0::/48"},
    {"mode", "Observe"},
    {"enforce", "10.0.0.1/32"},
    {"dns", "none"},
    {"serial", "012"},
    {"allow.everyone", "vpn 0; ::/0 udp 5,6,dns"},
    {"allow.kernel", "10.0.0.0/8 1-65535"},
    {"app.a.allow", "::ffff:10.0.0.1 TCP 9 3-8;; vpn icmp"},
    {"app.a.accept", "vpn any"},
    {"app.a.user", "al;@staff"},
    {"app.a.unit", "backup"},
    {"app.a.cgroup", "/sys/fs/cgroup/a//b/"},
    {"app.a.children", "ON"},
};

static void
append_respelt(GString *text, const char *key)
{
    for (; *key; key++) {
        g_string_append_c(text, one_in(4) ? g_ascii_toupper(*key) : *key);
        g_string_append(text, (*key == '.' || !key[1]) && one_in(3) ? " " : "");
    }
}

static GString *
random_policy(void)
{
    GString *text = g_string_new("guard=Corp\napp.a.exe=/x");

    for (guint i = 0; i < G_N_ELEMENTS(sound); i++) {
        if (one_in(2))
            continue;
        append_respelt(g_string_append_c(text, '\n'), sound[i][0]);
        g_string_append_printf(text, "=%s%s", one_in(2) ? "\t " : "", sound[i][1]);
    }
    return text;
}

static void
damage(GString *text)
{
    static const char *const pieces[] = {
        ";", ",", ".",    "/",    "-",      " ",      "=",      "\n",     "0",
        "'", ":", "\xff", "\033", "\u00a0", "\u202e", "\u0301", "\u0130", "\napp.A.allow=vpn\n"};

    for (guint count = 1 + below(6); count; count--) {
        if (one_in(3))
            g_string_erase(text, below(text->len), 1);
        else
            g_string_insert(text, below(text->len), pick(pieces));
    }
}

TEST(the_normal_form_of_a_sound_policy_is_a_fixed_point)
{
    for (guint round = 0; round < ROUNDS; round++) {
        g_autoptr(GString) text = random_policy();
        g_autoptr(PrPolicy) policy = policy_from_text(text->str);

        g_assert_cmpuint(policy->problems->len, ==, 0);
        assert_normal_form_is_fixed(policy);
    }
}

TEST(the_normal_form_of_a_damaged_policy_is_a_fixed_point_and_its_faults_are_printable)
{
    guint faulty = 0;

    for (guint round = 0; round < ROUNDS; round++) {
        g_autoptr(GString) text = random_policy();
        g_autoptr(PrPolicy) policy = NULL;

        damage(text);
        policy = policy_from_text(text->str);
        assert_normal_form_is_fixed(policy);
        faulty += policy->problems->len > 0;
        for (guint i = 0; i < policy->problems->len; i++) {
            g_autofree char *problem = pr_problem_to_string(policy->problems->pdata[i]);

            assert_printable(problem);
        }
    }
    g_assert_cmpuint(faulty, >, ROUNDS / 2);
}

/* With a character that no grant or known key has, or some junk would be sound by chance. */
static char *
random_junk(void)
{
    static const char likely[] = {'0', '1', '2', ':', '.', '/', '-', ',', ' ', ';'};
    GString *junk = g_string_new(NULL);

    for (guint count = below(40); count; count--)
        g_string_append_c(junk, one_in(2) ? (char)(1 + below(255)) : pick(likely));
    return g_string_free(g_string_insert_c(junk, below(junk->len + 1), '!'), FALSE);
}

TEST(random_junk_never_grants)
{
    const char *keys[] = {
        "allow.everyone", "allow.kernel", "allow.forwarded", "app.a.allow", "app.a.accept",
        "app.b.sha256",   "mode"};

    for (guint round = 0; round < ROUNDS; round++) {
        g_autoptr(GHashTable) data = data_from_text("app.a.exe=/x\napp.b.exe=/x\napp.b.allow=vpn");
        g_autoptr(PrPolicy) policy = NULL;

        for (guint i = 0; i < G_N_ELEMENTS(keys); i++)
            g_hash_table_insert(data, g_strdup(keys[i]), random_junk());
        g_hash_table_insert(data, random_junk(), g_strdup("vpn"));
        policy = pr_policy_parse(data);
        g_assert_cmpuint(count_grants(policy), ==, 0);
        g_assert_false(policy->observe);
    }
}
