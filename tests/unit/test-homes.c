/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which app a home belongs to, as its policy changes. */
#include "daemon/run/pr-home-owners.h"
#include "harness.h"
#include "policies.h"

#define APP(name, program) "app." name ".exe=/" program "\napp." name ".start=isolated\n"

static void
follow(GPtrArray *homes, const char *uuid, const char *name, const char *apps)
{
    static gint64 now;
    g_autofree char *text = g_strconcat("guard=x\n", apps, NULL);
    g_autoptr(PrPolicy) policy = policy_from_text(text);
    g_autoptr(GArray) policies = g_array_new(FALSE, FALSE, sizeof(PrHomePolicy));

    g_array_append_vals(policies, &(PrHomePolicy){(char *)uuid, (char *)name, policy, FALSE}, 1);
    pr_home_owners_follow(homes, policies, ++now);
}

static PrHome *
wanted(const char *uuid, const char *app, const char *key, const char *birth)
{
    PrHome *home = pr_home_copy(&(PrHome){0, 1000, "ann", (char *)uuid, "Corp", (char *)app,
                                          (char *)key, .account_birth = (char *)birth});

    g_test_queue_destroy((GDestroyNotify)pr_home_free, home);
    return home;
}

/* Each step saves a policy, or with “>” starts an app. Returns the number of each start's home. */
static char *
play(const char *const *steps)
{
    g_autoptr(GPtrArray) homes = g_ptr_array_new_with_free_func((GDestroyNotify)pr_home_free);
    GString *numbers = g_string_new(NULL);
    const char *apps = NULL;

    for (; *steps; steps++) {
        const PrHome *app = **steps == '>' ? wanted("u", *steps + 1, "key", NULL) : NULL;
        PrHome *home = app ? pr_home_owners_claim(homes, app) : NULL;

        if (app && !home) {
            g_ptr_array_add(homes, home = pr_home_copy(app));
            home->id = homes->len;
        }
        if (home)
            g_string_append_printf(numbers, "%u", home->id);
        else
            apps = *steps;
        follow(homes, "u", "Corp", apps);
    }
    return g_string_free(numbers, FALSE);
}

TEST(a_home_follows_its_program_and_never_goes_to_another)
{
    static const char *const rows[][10] = {
        /* A bad push and its rollback; a rename; an edit. */
        {"11", APP("a", "ff"), ">a", "", APP("a", "ff"), ">a"},
        {"111", APP("a", "ff"), ">a", APP("b", "ff"), ">b", APP("a", "ff"), ">a"},
        {"11", APP("a", "ff"), ">a", APP("a", "ff2"), ">a"},
        {"11", APP("a", "ff"), ">a", APP("a", "typo"), "", APP("a", "ff"), ">a"},
        /* Another program under the name, and then the first again. */
        {"121", APP("a", "ff"), ">a", "", APP("a", "sh"), ">a", APP("a", "ff"), ">a"},
        /* An app that was there all along is not the other one renamed. */
        {"121", APP("a", "ff") APP("b", "ff"), ">a", APP("b", "ff"), ">b",
         APP("a", "ff") APP("b", "ff"), ">a"},
        {"122", APP("a", "ff") APP("b", "ff"), ">a", ">b", APP("b", "ff"), APP("c", "ff"), ">c"},
        {"1221", APP("a", "ff") APP("b", "ff"), ">a", ">b", APP("a", "ff") APP("c", "ff"), ">c",
         ">a"},
        /* Nobody can tell which is which. */
        {"12", APP("a", "ff"), ">a", APP("b", "ff") APP("c", "ff"), ">b"},
        {"123", APP("a", "ff") APP("b", "ff"), ">a", ">b", APP("c", "ff"), ">c"},
    };

    for (guint i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autofree char *numbers = play(rows[i] + 1);

        g_test_message("row %u", i);
        g_assert_cmpstr(numbers, ==, rows[i][0]);
    }
}

TEST(a_home_goes_to_a_new_policy_only_of_the_same_name)
{
    g_autoptr(GPtrArray) homes = g_ptr_array_new_with_free_func((GDestroyNotify)pr_home_free);

    g_ptr_array_add(homes, pr_home_copy(wanted("u", "a", "key", NULL)));
    follow(homes, "u", "Corp", APP("a", "ff"));
    follow(homes, "v", "Client", APP("a", "ff"));
    g_assert_null(pr_home_owners_claim(homes, wanted("v", "a", "key", NULL)));
    follow(homes, "w", "Corp", APP("a", "ff"));
    g_assert_nonnull(pr_home_owners_claim(homes, wanted("w", "a", "key", NULL)));
}

TEST(either_mark_shows_that_an_account_is_the_same)
{
    g_autoptr(GPtrArray) homes = g_ptr_array_new_with_free_func((GDestroyNotify)pr_home_free);

    g_ptr_array_add(homes, pr_home_copy(wanted("u", "a", NULL, NULL)));
    g_assert_nonnull(pr_home_owners_claim(homes, wanted("u", "a", "key", "born")));
    g_assert_nonnull(pr_home_owners_claim(homes, wanted("u", "a", "key", "moved")));
    g_assert_nonnull(pr_home_owners_claim(homes, wanted("u", "a", "new key", "moved")));
    g_assert_null(pr_home_owners_claim(homes, wanted("u", "a", NULL, NULL)));
    g_assert_null(pr_home_owners_claim(homes, wanted("u", "a", "another's", "anew")));
    g_assert_false(pr_home_is_current(homes->pdata[0]));
    g_assert_nonnull(pr_home_owners_claim(homes, wanted("u", "a", "new key", NULL)));
    g_assert_true(pr_home_is_current(homes->pdata[0]));
}
