/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Import and export. */
#include "base/pr-text.h"
#include "policy/pr-parse.h"
#include "pr-import-yaml.h"
#include "pr-import.h"
#include "profile/pr-profile.h"
#include "support.h"

#include <string.h>

#define SEED 20261221
#define DIGEST "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"
#define KEYFILE "[connection]\nid=Apps\ntype=vpn\n[vpn]\nservice-type=" PR_SERVICE_TYPE "\n"
#define ONE_APP(rule) "applications:\n- app_id: a\n  match: {cgroup: /a.slice}\n  allow: " rule "\n"

static const char yaml[] = "version: 1\n"
                           "internal_prefixes: [10.0.0.0/8, 'fd10::/48']\n"
                           "exempt_ports: [53]\n"
                           "applications:\n"
                           "  - app_id: backup\n"
                           "    match:\n"
                           "      cgroup: /system.slice/backup.service\n"
                           "    allow:\n"
                           "      - prefixes: [10.0.0.0/24, 10.1.0.0/16]\n"
                           "        ports: [22, \"8000-8099\"]\n"
                           "        protocol: tcp\n"
                           "      - prefixes: ['fd10::/48']\n";
static const char converted[] =
    "protect=10.0.0.0/8; fd10::/48\n"
    "allow.everyone=vpn any 53\n"
    "app.backup.cgroup=/system.slice/backup.service\n"
    "app.backup.allow=10.0.0.0/24 tcp 22 8000-8099; 10.1.0.0/16 tcp 22 8000-8099; fd10::/48\n";

typedef struct {
    NMConnection *profile;
    GHashTable *data;
    char *said; /* the error, or else the notes */
} Result;

static void
result_clear(Result *result)
{
    g_clear_object(&result->profile);
    g_clear_pointer(&result->data, g_hash_table_unref);
    g_free(result->said);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Result, result_clear)

static Result
import_path(const char *path)
{
    g_autoptr(GPtrArray) notes = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GError) error = NULL;
    NMConnection *profile = pr_import(path, notes, &error);

    g_assert_true(!profile != !error);
    return (Result){profile, profile ? pr_profile_get_data(profile) : NULL,
                    error ? g_strdup(error->message) : pr_text_join(notes, "\n")};
}

static Result
import(const char *text)
{
    g_autofree char *path = write_file("office.txt", text, -1);

    return import_path(path);
}

static void
the_prototypes_yaml_becomes_the_same_grants(void)
{
    g_auto(Result) result = import(yaml);

    assert_data(result.data, converted);
    g_assert_cmpstr(nm_connection_get_id(result.profile), ==, "office");
    assert_contains(result.said, "names no VPN");
}

static void
bom_crlf_and_upper_case_give_the_clean_result(void)
{
    g_autoptr(GString) text = g_string_new(yaml);
    g_auto(Result) from_yaml = {0};
    g_auto(Result) from_keyfile = import("\xef\xbb\xbf" KEYFILE "guard = Corp\r\n");

    g_string_replace(text, "\n", " \r\n", 0);
    g_string_replace(text, "protocol: tcp", "Protocol:  TCP", 0);
    g_string_prepend(text, "\xef\xbb\xbf");
    from_yaml = import(text->str);
    assert_data(from_yaml.data, converted);
    assert_data(from_keyfile.data, "guard=Corp");
}

static void
a_keyfile_in_utf16_is_told_to_be_that(void)
{
    gsize size;
    g_autofree char *wide = g_convert(KEYFILE, -1, "UTF-16", "UTF-8", NULL, &size, NULL);
    g_autofree char *path = write_file("office.txt", wide, size);
    g_auto(Result) result = import_path(path);

    assert_contains(result.said, "is UTF-16");
}

static void
a_digest_without_a_file_is_kept_and_grants_nothing(void)
{
    g_auto(Result) result = import("applications:\n- app_id: a\n"
                                   "  match: {cgroup: /a.slice, exec_hash: 'sha256:" DIGEST "'}\n"
                                   "  allow: [{prefixes: [10.0.0.5]}]\n");
    g_autoptr(PrPolicy) policy = pr_policy_parse(result.data);

    g_assert_cmpstr(g_hash_table_lookup(result.data, "app.a.sha256"), ==, DIGEST);
    g_assert_true(pr_policy_find_app(policy, "a")->faulty);
    assert_contains(result.said, "app.a.exe");
}

static void
an_unknown_key_drops_what_it_could_have_narrowed(void)
{
    g_auto(Result) rule = import(ONE_APP("[{prefixes: [10.0.0.5], port: 22}]"));
    g_auto(Result) match = import("internal_prefixes: [10.0.0.0/8]\n"
                                  "applications: [{app_id: a, match: {cgroup: /a, uid: 5}}]");

    assert_data(rule.data, "app.a.cgroup=/a.slice");
    assert_contains(rule.said, "line 4: the key “port” is unknown");
    assert_data(match.data, "protect=10.0.0.0/8");
    assert_contains(match.said, "“uid” is unknown, so its application was left out");
}

static void
two_apps_never_share_a_name(void)
{
    g_auto(Result) result = import("applications:\n- {app_id: a/b, match: {cgroup: /x}}\n"
                                   "- {app_id: A-B, match: {cgroup: /y}}\n");

    assert_data(result.data, "app.a-b.cgroup=/x\napp.a-b-2.cgroup=/y");
    assert_contains(result.said, "“A-B” is now named “a-b-2”");
}

static void
bad_input_is_refused_with_its_place_value_and_fix(void)
{
    static const char *const cases[][2] = {
        {ONE_APP("[{prefixes: [10.0.0.5], ports: [70000]}]"), "line 4: ports: “70000” is not a"},
        {ONE_APP("[{prefixes: [10.0.0.5], ports: [022]}]"), "ports: “022” is not a port; write"},
        {ONE_APP("[{prefixes: [10.0.0.5], protocol: sctp}]"), "“sctp” is not a protocol; use"},
        {ONE_APP("[{prefixes: ['10.0.0.5; vpn']}]"), "prefixes: “10.0.0.5; vpn”"},
        {ONE_APP("[{prefixes: [10.0.0.5], protocol: }]"), "line 4: protocol: is empty; give"},
        {ONE_APP("[{prefixes: [10.0.0.5], protocol: []}]"), "protocol: is empty"},
        {ONE_APP("[{prefixes: [10.0.0.5], ports: ~}]"), "ports: is empty"},
        {"applications: [{app_id: a, match: {cgroup: /a, exec_hash: }}]", "exec_hash: is empty"},
        {ONE_APP("[{ports: [22]}]"), "prefixes: is missing; add it"},
        {"version: 2\napplications: []", "version: “2” is not a known version"},
        {"applications: []\nexempt_ports: [0]", "“0” would open every port"},
        {"applications: []\nApplications: []", "“Applications” is given twice"},
        {"applications:\n\t- app_id: a", "line 2 is not YAML"},
        {"applications: []\n---\napplications: []", "line 3 starts a second document"},
        {"applications: [[[[[[[[[[[[[[[[[[]]]]]]]]]]]]]]]]]]", "limit of 16 levels"},
        {"applications: \xff", "save the file as UTF-8"},
        {"client\nremote vpn.example 1194\n", "is not a policy"},
        {"", "is not a policy"},
        {KEYFILE "guard=A\nguard=B\n", "guard: is given twice"},
        {KEYFILE "guar\\ed=Corp\n", "“guar\\xed” is a key that is not text"},
        {"[connection]\ntype=vpn\n[vpn]\nservice-type=openvpn\n", "“openvpn” as “service-type”"},
    };

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_auto(Result) result = import(cases[i][0]);

        assert_contains(result.said, cases[i][1]);
        g_assert_null(result.profile);
    }
}

static void
a_private_keyfile_becomes_system_wide(void)
{
    g_auto(Result) result = import(KEYFILE "guard=Corp\n[connection]\npermissions=user:bob;\n");

    g_assert_true(pr_profile_is_system_wide(result.profile));
    assert_contains(result.said, "connection.permissions was left out");
}

static void
an_export_imports_as_a_copy_with_unknown_keys(void)
{
    static const char lines[] = "Guard= Corp\nfuture=<b>&\\;,\napp.a b.exe=/opt/ä b/*\n";
    g_autoptr(NMConnection) profile = pr_profile_new_policy("A & B");
    g_autoptr(GHashTable) data = data_from_lines(lines);
    g_autofree char *path = write_file("out", "", 0);
    g_auto(Result) result = {0};

    pr_profile_set_data(profile, data);
    g_assert_true(pr_export(profile, NULL, path, NULL));
    result = import_path(path);
    assert_data(result.data, lines);
    g_assert_cmpstr(nm_connection_get_id(result.profile), ==, "A & B");
    g_assert_cmpstr(nm_connection_get_uuid(result.profile), !=, nm_connection_get_uuid(profile));
    assert_contains(result.said, "kept, but not in force: future");
}

static void
an_export_that_would_lose_a_key_is_refused(void)
{
    g_autoptr(NMConnection) profile = pr_profile_new_policy("Apps");
    g_autoptr(GHashTable) data = data_from_lines("guard=Corp\ntimeout=5");
    g_autofree char *path = write_file("out", "", 0);
    g_autoptr(GError) error = NULL;

    pr_profile_set_data(profile, data);
    g_assert_false(pr_export(profile, NULL, path, &error));
    assert_contains(error->message, "“timeout” is a key that a keyfile cannot hold");
}

static GBytes *
damage(GRand *random)
{
    static const char marks[] = " \n\t:-[]{},'\"&*#;!|>0a~\xff";
    GString *text = g_string_new(yaml);

    for (int edits = g_rand_int_range(random, 1, 4); edits > 0; edits--) {
        int at = g_rand_int_range(random, 0, text->len - 4);

        g_string_erase(text, at, g_rand_int_range(random, 0, 4));
        g_string_insert_c(text, at, marks[g_rand_int_range(random, 0, sizeof(marks))]);
    }
    return g_string_free_to_bytes(text);
}

static void
assert_grants_are_valid(GHashTable *data)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);

    for (guint i = 0; i < policy->problems->len; i++) {
        const PrProblem *problem = policy->problems->pdata[i];

        if (!g_str_equal(problem->key, "guard") && !g_str_has_suffix(problem->key, ".cgroup"))
            g_error("%s: %s", problem->key, problem->message);
    }
}

static void
damaged_yaml_gives_valid_grants_or_an_error(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(SEED);
    guint accepted = 0;

    for (int i = 0; i < 3000; i++) {
        g_autoptr(GBytes) bytes = damage(random);
        g_autoptr(GPtrArray) notes = g_ptr_array_new_with_free_func(g_free);
        g_autoptr(GError) error = NULL;
        g_autoptr(GHashTable) data = pr_import_yaml(bytes, notes, &error);

        g_assert_true(data ? !error : error && g_utf8_validate(error->message, -1, NULL));
        if (data)
            assert_grants_are_valid(data);
        accepted += data != NULL;
    }
    g_assert_cmpuint(accepted, >, 100);
    g_assert_cmpuint(accepted, <, 2900);
}

int
main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD_TEST("import", the_prototypes_yaml_becomes_the_same_grants);
    ADD_TEST("import", bom_crlf_and_upper_case_give_the_clean_result);
    ADD_TEST("import", a_digest_without_a_file_is_kept_and_grants_nothing);
    ADD_TEST("import", an_unknown_key_drops_what_it_could_have_narrowed);
    ADD_TEST("import", a_keyfile_in_utf16_is_told_to_be_that);
    ADD_TEST("import", two_apps_never_share_a_name);
    ADD_TEST("import", bad_input_is_refused_with_its_place_value_and_fix);
    ADD_TEST("import", a_private_keyfile_becomes_system_wide);
    ADD_TEST("import", damaged_yaml_gives_valid_grants_or_an_error);
    ADD_TEST("export", an_export_imports_as_a_copy_with_unknown_keys);
    ADD_TEST("export", an_export_that_would_lose_a_key_is_refused);
    return g_test_run();
}
