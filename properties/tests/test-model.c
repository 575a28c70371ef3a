/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The model behind the tab. */
#include "base/pr-text.h"
#include "pr-denials.h"
#include "pr-describe.h"
#include "pr-grant-parts.h"
#include "pr-inspect.h"
#include "support.h"

#define SEED 20261221
#define UID 1000
#define DIGEST_OF_TEST "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"

static PrDraft *
draft_of(const char *lines)
{
    g_autoptr(GHashTable) data = data_from_lines(lines);

    return pr_draft_new(data);
}

static void
an_edit_leaves_other_keys_as_they_were_written(void)
{
    g_autoptr(PrDraft) draft = draft_of("Guard= Corp \nfuture=1\nApp.A.Exe=/a");
    g_autoptr(GPtrArray) others = pr_draft_other_keys(draft, NULL);

    pr_draft_set(draft, "guard", " Corp ");
    pr_draft_set(draft, "app.a.allow", "vpn");
    assert_data(draft->data, "Guard= Corp \nfuture=1\nApp.A.Exe=/a\napp.a.allow=vpn");
    g_assert_cmpuint(others->len, ==, 1);
    g_assert_cmpstr(others->pdata[0], ==, "future");
}

static void
a_faulty_field_stops_saving_but_an_unknown_key_does_not(void)
{
    g_autoptr(PrDraft) draft = draft_of("guard=Corp\napp.a.exe=/a\napp.a.colour=red");
    g_autoptr(GError) error = NULL;

    g_assert_true(pr_draft_can_save(draft, NULL));
    pr_draft_set(draft, "app.a.allow", "vpn tcp 99999");
    g_assert_false(pr_draft_can_save(draft, &error));
    assert_contains(error->message, "app.a.allow: “99999”");
    g_assert_cmpstr(pr_draft_worst_problem(draft, "a")->key, ==, "app.a.allow");
    g_assert_null(pr_draft_worst_problem(draft, NULL));
}

static void
a_path_that_would_name_other_programs_is_refused(void)
{
    static const char *const paths[] = {"/tmp/a;/usr/bin/ssh", "/usr/bin/*", "/tmp/a ", "/\xff"};
    g_autoptr(PrDraft) draft = draft_of("guard=Corp");

    for (guint i = 0; i < G_N_ELEMENTS(paths); i++) {
        g_autoptr(GError) error = NULL;

        g_assert_null(
            pr_draft_add_program(draft, &(PrTarget){"exe", .value = (char *)paths[i]}, &error));
        assert_contains(error->message, "rename the file");
    }
    assert_data(draft->data, "guard=Corp");
}

static void
a_rename_moves_every_key_and_never_merges_apps(void)
{
    g_autoptr(PrDraft) draft = draft_of("App.A.Exe=/a\napp.a.future=1\napp.a.b.exe=/b");

    g_assert_false(pr_draft_rename_app(draft, "a", "a.b", NULL));
    g_assert_false(pr_draft_rename_app(draft, "a", "<c>", NULL));
    g_assert_true(pr_draft_rename_app(draft, "a", "c", NULL));
    assert_data(draft->data, "app.c.Exe=/a\napp.c.future=1\napp.a.b.exe=/b");
}

static void
pin(PrDraft *draft, const char *app)
{
    pr_inspect_pin(draft, app);
    g_assert_false(pr_draft_can_save(draft, NULL));
    while (g_hash_table_size(draft->pinning))
        g_main_context_iteration(NULL, TRUE);
}

static void
pinning_stores_the_digest_or_says_why_not(void)
{
    g_autofree char *path = write_file("program", "test", -1);
    g_autoptr(PrDraft) draft = draft_of("guard=Corp\napp.gone.exe=/no/such/file");
    g_autofree char *name = pr_draft_add_program(draft, &(PrTarget){"exe", .value = path}, NULL);
    const char *message;

    pin(draft, name);
    pin(draft, "gone");
    g_assert_cmpstr(pr_draft_get(draft, "app.program.sha256"), ==, DIGEST_OF_TEST);
    g_assert_cmpint(pr_draft_check_key(draft, "app.gone.sha256", &message), ==, PR_LEVEL_WARNING);
    assert_contains(message, "cannot pin “/no/such/file”");
    g_assert_true(pr_draft_can_save(draft, NULL));
}

static void
a_new_script_that_loads_its_users_code_needs_plugins_to_be_saved(void)
{
    g_autofree char *open = write_file("open", "#!/usr/bin/python3\n", -1);
    g_autofree char *closed = write_file("closed", "#!/usr/bin/python3 -I\n", -1);
    g_autoptr(PrDraft) draft = draft_of("guard=Corp");
    g_autoptr(PrDraft) reopened = NULL;
    g_autoptr(GError) error = NULL;

    g_free(pr_draft_add_program(draft, &(PrTarget){"exe", .value = closed}, NULL));
    g_assert_true(pr_draft_can_save(draft, NULL));
    g_free(pr_draft_add_program(draft, &(PrTarget){"exe", .value = open}, NULL));
    g_assert_true(pr_draft_rename_app(draft, "open", "tool", NULL));
    g_assert_false(pr_draft_can_save(draft, &error));
    assert_contains(error->message, "app.tool.plugins: this script's interpreter");

    reopened = pr_draft_new(draft->data);
    pr_draft_changed(reopened);
    g_assert_true(pr_draft_can_save(reopened, NULL));

    pr_draft_set(draft, "app.tool.plugins", "yes");
    g_assert_true(pr_draft_can_save(draft, NULL));
}

static char *
random_words(GRand *random, int most)
{
    static const char *const words[] = {"vpn", "10.0.0.0/24", "fd10::5", "TCP", "any", "icmp",
                                        "22",  "ssh",         "1-9",     ";",   ",",   "\xc2\xa0"};
    GString *text = g_string_new(NULL);

    for (int count = g_rand_int_range(random, 0, most + 1); count > 0; count--)
        g_string_append_printf(text, "%s ",
                               words[g_rand_int_range(random, 0, G_N_ELEMENTS(words))]);
    return g_string_free(text, FALSE);
}

static char *
meaning(const char *text)
{
    g_autoptr(PrGrant) grant = pr_grant_parse(text, NULL);

    return grant ? pr_grant_to_string(grant) : NULL;
}

static void
a_row_is_one_grant_and_means_the_same_when_shown_again(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED);
    guint valid = 0;

    for (int i = 0; i < 5000; i++) {
        g_autofree char *where = random_words(random, 2);
        g_autofree char *ports = random_words(random, 2);
        g_autofree char *text = pr_grant_parts_join(where, i % 2 ? "any" : "udp", ports,
                                                    i % 3 ? NULL : "2031-01-01T00:00Z");
        g_auto(GStrv) items = pr_text_items(text);
        g_auto(PrGrantParts) parts = pr_grant_parts_split(text);
        g_autofree char *again =
            pr_grant_parts_join(parts.destination, parts.protocol, parts.ports, parts.until);
        g_autofree char *before = meaning(text);
        g_autofree char *after = meaning(again);

        g_assert_cmpuint(g_strv_length(items), ==, 1);
        g_assert_cmpstr(before, ==, after);
        g_assert_true(!before || i % 3 || g_str_has_suffix(after, " until 2031-01-01T00:00:00Z"));
        valid += before != NULL;
    }
    g_assert_cmpuint(valid, >, 100);
}

static void
a_summary_is_one_line_that_counts_what_it_leaves_out(void)
{
    g_autoptr(PrDraft) draft = draft_of("app.a.exe=/a\napp.a.allow=vpn tcp ssh 80; 10.0.0.53 53\n"
                                        "app.a.accept=10.0.0.0/24; vpn icmp; vpn udp");
    g_autofree char *summary = pr_describe_access(pr_policy_find_app(draft->policy, "a"));

    g_assert_cmpstr(summary, ==,
                    "Entire VPN TCP 22, 80 · 10.0.0.53 TCP/UDP 53 · from 10.0.0.0/24 · and 2 more");
}

/* Later members replace earlier ones. */
static void
log_denial(GPtrArray *denials, const char *members)
{
    g_autofree char *line = g_strdup_printf(
        "{\"time\": \"2026-01-01T00:00:00Z\", \"uid\": %d, \"exe\": \"/bin/a\", \"proto\": \"tcp\","
        "\"dst\": \"10.0.0.5\", \"port\": 22, \"reason\": \"no-grant\", \"app\": null, %s}",
        UID, members);

    pr_denials_add(denials, line, UID);
}

static void
denials_fold_and_leave_out_what_no_narrow_grant_covers(void)
{
    g_autoptr(GPtrArray) denials = pr_denials_new();

    log_denial(denials, "\"count\": 2");
    log_denial(denials, "\"count\": 3");
    log_denial(denials, "\"uid\": 1001");
    log_denial(denials, "\"exe\": null");
    log_denial(denials, "\"proto\": \"136\"");
    log_denial(denials, "\"port\": null");
    pr_denials_add(denials, "{\"time\": ", UID);
    g_assert_cmpuint(denials->len, ==, 1);
    g_assert_cmpint(((PrDenial *)denials->pdata[0])->count, ==, 5);
}

static void
allowing_a_denial_adds_exactly_its_grant(void)
{
    g_autoptr(PrDraft) draft = draft_of("app.b.exe=/bin/*\napp.b.allow=vpn tcp 443");
    g_autoptr(GPtrArray) denials = pr_denials_new();

    log_denial(denials, "\"direction\": \"in\"");
    log_denial(denials, "\"exe\": \"/bin/b\", \"app\": \"b\", \"policy\": \"Apps\"");
    for (guint i = 0; i < denials->len; i++) {
        g_assert_false(pr_denial_is_granted(denials->pdata[i], draft, "Apps"));
        g_free(pr_denial_allow(denials->pdata[i], draft, "Apps", NULL));
        g_assert_true(pr_denial_is_granted(denials->pdata[i], draft, "Apps"));
    }
    assert_data(draft->data,
                "app.a.exe=/bin/a\napp.a.children=trusted\napp.a.accept=10.0.0.5 tcp 22\n"
                "app.b.exe=/bin/*\napp.b.allow=vpn tcp 443; 10.0.0.5 tcp 22");
}

static void
a_grant_to_a_host_name_does_not_pass_for_every_address(void)
{
    g_autoptr(PrDraft) draft = draft_of("app.a.exe=/bin/a\napp.a.allow=wiki.corp.example");
    g_autoptr(GPtrArray) denials = pr_denials_new();

    log_denial(denials, "\"dst\": \"fd10::5\"");
    g_assert_false(pr_denial_is_granted(denials->pdata[0], draft, "Apps"));
    log_denial(denials, "\"host\": \"wiki.corp.example\"");
    g_assert_true(pr_denial_is_granted(denials->pdata[1], draft, "Apps"));
}

static void
an_exception_shows_and_its_address_is_not_granted(void)
{
    g_autoptr(PrDraft) draft =
        draft_of("app.a.exe=/bin/a\napp.a.route=vpn\napp.a.allow=vpn tcp 443 except 10.0.0.6");
    g_autofree char *summary = pr_describe_access(pr_policy_find_app(draft->policy, "a"));
    g_autoptr(GPtrArray) denials = pr_denials_new();

    g_assert_cmpstr(summary, ==,
                    "Internet only through the VPN · Entire VPN TCP 443 except 10.0.0.6");
    log_denial(denials, "\"dst\": \"10.0.0.6\", \"port\": 443");
    log_denial(denials, "\"dst\": \"10.0.0.7\", \"port\": 443");
    log_denial(denials, "\"dst\": \"10.0.0.8\", \"reason\": \"off-route\"");
    g_assert_cmpuint(denials->len, ==, 2);
    g_assert_false(pr_denial_is_granted(denials->pdata[0], draft, "Apps"));
    g_assert_true(pr_denial_is_granted(denials->pdata[1], draft, "Apps"));
}

static void
a_denial_is_about_the_script_or_package_and_never_its_interpreter(void)
{
    g_autoptr(PrDraft) draft = draft_of("guard=Corp");
    g_autoptr(GPtrArray) denials = pr_denials_new();

    log_denial(denials, "\"exe\": \"/usr/bin/python3.11\"");
    log_denial(denials, "\"exe\": \"/usr/bin/python3.11\", \"script\": \"/usr/bin/hg\"");
    log_denial(denials, "\"flatpak\": \"org.example.Mail\"");
    g_assert_false(pr_denial_is_curable(denials->pdata[0]));
    for (guint i = 1; i < denials->len; i++)
        g_free(pr_denial_allow(denials->pdata[i], draft, "Apps", NULL));
    g_assert_cmpstr(pr_draft_get(draft, "app.hg.exe"), ==, "/usr/bin/hg");
    g_assert_cmpstr(pr_draft_get(draft, "app.mail.flatpak"), ==, "org.example.Mail");
}

int
main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD_TEST("draft", an_edit_leaves_other_keys_as_they_were_written);
    ADD_TEST("draft", a_faulty_field_stops_saving_but_an_unknown_key_does_not);
    ADD_TEST("draft", a_path_that_would_name_other_programs_is_refused);
    ADD_TEST("draft", a_rename_moves_every_key_and_never_merges_apps);
    ADD_TEST("draft", pinning_stores_the_digest_or_says_why_not);
    ADD_TEST("draft", a_new_script_that_loads_its_users_code_needs_plugins_to_be_saved);
    ADD_TEST("grants", a_row_is_one_grant_and_means_the_same_when_shown_again);
    ADD_TEST("grants", a_summary_is_one_line_that_counts_what_it_leaves_out);
    ADD_TEST("denials", denials_fold_and_leave_out_what_no_narrow_grant_covers);
    ADD_TEST("denials", allowing_a_denial_adds_exactly_its_grant);
    ADD_TEST("denials", a_grant_to_a_host_name_does_not_pass_for_every_address);
    ADD_TEST("denials", a_denial_is_about_the_script_or_package_and_never_its_interpreter);
    ADD_TEST("denials", an_exception_shows_and_its_address_is_not_granted);
    return g_test_run();
}
