/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-app-lookup.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "cli/pr-profiles.h"
#include "policy/analyse/pr-lint.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"
#include "profile/pr-authorities.h"
#include "profile/pr-keyfile.h"

#include <string.h>

typedef struct {
    NMConnection *profile;
    PrPolicy *policy;
    PrFindings findings;
} Report;

static NMConnection *
read_file(const char *path, GPtrArray *problems, GError **error)
{
    NMConnection *profile = pr_keyfile_read(path, problems, error);

    if (!profile)
        g_prefix_error(error, "%s: ", path);
    return profile;
}

static void
check_guard(const PrPolicy *policy, NMClient *client, GPtrArray *problems)
{
    g_autoptr(GPtrArray) vpns = pr_profiles_list_vpns(client);

    for (guint i = 0; i < policy->guard->len; i++) {
        g_autofree char *problem = pr_vpns_check_guard(vpns, policy->guard->pdata[i]);

        if (problem)
            pr_problems_add(problems, NULL, "guard", problem);
    }
}

static void
check_standing(NMConnection *profile, const PrFindings *findings)
{
    if (!pr_profile_is_system_wide(profile))
        pr_problems_add(findings->problems, NULL, "connection.permissions",
                        _("makes the profile private, so it does not count; clear it"));
    if (NM_IS_REMOTE_CONNECTION(profile) &&
        nm_remote_connection_get_unsaved(NM_REMOTE_CONNECTION(profile)))
        pr_problems_add(findings->warnings, NULL, "connection",
                        _("this version is not saved, so it is not the one in force; save it"));
}

static void
check_spelling(NMConnection *profile, GPtrArray *warnings)
{
    g_autoptr(GHashTable) written = pr_profile_get_written_data(profile);
    g_autoptr(GPtrArray) superseded = pr_spelling_list_superseded(written);

    for (guint i = 0; i < superseded->len; i++)
        pr_problems_add(warnings, NULL, superseded->pdata[i],
                        _("is also set with dots in place of the colons, and only that value "
                          "counts; remove one of the two"));
}

/* Where this machine would ask for one. */
static void
check_signature(const Report *report)
{
    g_autoptr(PrAuthorities) authorities = pr_authorities_load(NULL);
    const char *uuid = nm_connection_get_uuid(report->profile);

    if (authorities->required &&
        !pr_authorities_find_signer(authorities, report->policy, uuid ? uuid : ""))
        pr_problems_add(report->findings.problems, NULL, "signature",
                        pr_authorities_describe_refusal(report->policy));
}

static void
print_for_scripts(const Report *report, const GPtrArray *keys, gboolean valid)
{
    g_autoptr(JsonObject) object = json_object_new();
    JsonObject *values = json_object_new();
    JsonArray *problems = json_array_new(), *warnings = json_array_new();

    for (guint i = 0; i < keys->len; i++)
        json_object_set_string_member(values, keys->pdata[i],
                                      g_hash_table_lookup(report->policy->normal, keys->pdata[i]));
    pr_json_add_problems(problems, report->policy->problems);
    pr_json_add_problems(problems, report->findings.problems);
    pr_json_add_problems(warnings, report->findings.warnings);
    json_object_set_string_member(object, "name", nm_connection_get_id(report->profile));
    json_object_set_boolean_member(object, "valid", valid);
    json_object_set_object_member(object, "policy", values);
    json_object_set_array_member(object, "problems", problems);
    json_object_set_array_member(object, "warnings", warnings);
    pr_print_json(object);
}

static void
print_for_people(const Report *report, const GPtrArray *keys)
{
    for (guint i = 0; i < keys->len; i++) {
        g_autofree char *line = g_strconcat(
            keys->pdata[i], "=", g_hash_table_lookup(report->policy->normal, keys->pdata[i]), NULL);

        pr_print_row((const char *const[]){line}, NULL, 1);
    }
    pr_print_problems(report->policy->problems, "");
    pr_print_problems(report->findings.problems, "");
    pr_print_problems(report->findings.warnings, _("warning: "));
}

static int
check(const char *operand, gboolean json, gboolean portable)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GPtrArray) warnings = pr_problems_new();
    g_autoptr(GError) error = NULL;
    gboolean file = pr_profiles_means_a_file(operand), valid;
    /* A file needs no NetworkManager, but its guard can be checked only against one. */
    g_autoptr(NMClient) client =
        file && portable ? NULL : pr_profiles_connect(file ? NULL : &error);
    g_autoptr(NMConnection) profile = file     ? read_file(operand, problems, &error)
                                      : client ? pr_profiles_find(client, operand, FALSE, &error)
                                               : NULL;
    g_autoptr(GHashTable) data = profile ? pr_profile_get_data(profile) : NULL;
    g_autoptr(PrPolicy) policy = data ? pr_policy_parse(data) : NULL;
    g_autoptr(GPtrArray) keys = policy ? pr_data_sorted_keys(policy->normal) : NULL;
    Report report = {profile, policy, {problems, warnings}};

    if (!policy)
        return pr_command_finish(error);
    check_standing(profile, &report.findings);
    check_spelling(profile, warnings);
    pr_lint(policy, warnings);
    if (portable) {
        pr_lint_portability(policy, warnings);
        pr_lint_user_files(policy, NULL, problems);
    }
    if (client && !portable)
        check_guard(policy, client, problems);
    if (!portable)
        check_signature(&report);
    for (guint i = 0; !portable && i < policy->apps->len; i++)
        pr_app_lookup_check_app(policy->apps->pdata[i], &report.findings);
    valid = !policy->problems->len && !problems->len;
    if (json)
        print_for_scripts(&report, keys, valid);
    else
        print_for_people(&report, keys);
    return valid ? PR_EXIT_OK : PR_EXIT_NO;
}

int
pr_command_check(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE, portable = FALSE;
    const GOptionEntry entries[] = {
        PR_OPTION_JSON(&json),
        {"portable", 0, 0, G_OPTION_ARG_NONE, &portable,
         N_("Do not look for its programs, users and VPNs on this machine"), NULL},
        {0}};

    if (!pr_command_parse(command, entries, arguments) ||
        !pr_operands_complete(arguments, PR_THEN_NOTHING))
        return PR_EXIT_USAGE;
    return check((*arguments)[0], json, portable);
}
