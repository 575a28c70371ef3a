/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-document.h"

#include "base/pr-error.h"
#include "base/pr-text-file.h"
#include "base/pr-text.h"
#include "cli/pr-profiles.h"
#include "policy/pr-edit.h"
#include "policy/pr-parse.h"
#include "policy/pr-second-app.h"
#include "pr-keyfile-edit.h"
#include "pr-save.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-vpn-file.h"

static PrDocument *
document_new(NMConnection *profile, NMClient *client, const char *path)
{
    PrDocument document = {g_object_ref(profile),
                           client ? g_object_ref(client) : NULL,
                           g_strdup(path),
                           pr_profile_get_data(profile),
                           pr_profile_parse(profile),
                           FALSE};

    return g_memdup2(&document, sizeof(document));
}

/* Refuses a file of which NetworkManager would lose a part. */
static PrDocument *
open_file(const char *path, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile = pr_keyfile_read(path, problems, error);
    g_autofree char *fault = problems->len ? pr_problem_to_string(problems->pdata[0]) : NULL;

    if (profile && !fault)
        return document_new(profile, NULL, path);
    if (profile)
        pr_fail(error, PR_ERROR_INVALID, "%s", fault);
    g_prefix_error(error, "%s: ", path);
    return NULL;
}

/* “corp.ovpn” is not spelt as a policy's file, so it has been looked for among the profiles. */
static void
explain_vpn_file(const char *operand, GError **error)
{
    g_autoptr(GString) text = g_file_test(operand, G_FILE_TEST_IS_REGULAR)
                                  ? pr_file_read(operand, PR_MAX_KEYFILE_MIB, NULL)
                                  : NULL;
    GError *better = NULL;

    if (text)
        pr_vpn_file_explain(operand, text->str, &better);
    if (!better)
        return;
    g_clear_error(error);
    g_propagate_prefixed_error(error, better, "%s: ", operand);
}

PrDocument *
pr_document_open(const char *operand, PrOpening opening, GError **error)
{
    g_autoptr(NMClient) client = NULL;
    g_autoptr(NMConnection) profile = NULL;

    if (pr_profiles_is_spelt_as_file(operand))
        return open_file(operand, error);
    client = (opening == PR_OPEN_READ ? pr_profiles_connect : pr_profiles_connect_to_edit)(error);
    profile = client ? pr_profiles_find(client, operand, opening == PR_OPEN_CREATE, error) : NULL;
    if (!profile)
        explain_vpn_file(operand, error);
    return profile ? document_new(profile, client, NULL) : NULL;
}

PrDocument *
pr_document_open_either(const char *operand, GError **error)
{
    return pr_profiles_means_a_file(operand) ? open_file(operand, error)
                                             : pr_document_open(operand, PR_OPEN_READ, error);
}

gboolean
pr_document_check_counts(const PrDocument *document, GError **error)
{
    if (!pr_profile_is_system_wide(document->profile))
        return pr_fail(
            error, PR_ERROR_INVALID,
            _("this profile is private, so it does not count; clear connection.permissions first"));
    return !document->policy->retired ||
           pr_fail(error, PR_ERROR_INVALID, _("this policy is retired, so it blocks nothing"));
}

void
pr_document_free(PrDocument *document)
{
    g_object_unref(document->profile);
    g_clear_object(&document->client);
    g_free(document->path);
    g_hash_table_unref(document->data);
    pr_policy_unref(document->policy);
    g_free(document);
}

/* Before the file is replaced, so that a failure leaves it as it was. */
static gboolean
reads_as_meant(const PrDocument *document, GString *text, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) stored = pr_keyfile_parse(document->path, text, problems, error);
    g_autoptr(PrPolicy) meant = pr_policy_parse(document->data);
    g_autoptr(PrPolicy) found = stored ? pr_profile_parse(stored) : NULL;
    const char *key = found ? pr_data_find_difference(meant->normal, found->normal) : NULL;

    return found && (!key || pr_refuse_value(error, key,
                                             _("cannot be changed as the file spells it; edit that "
                                               "line by hand")));
}

static gboolean
save_file(const PrDocument *document, GHashTable *before, GError **error)
{
    g_autofree char *contents = NULL;
    g_autofree char *word = pr_text_shell_word(document->path);
    g_autoptr(GString) old = NULL;
    g_autoptr(GString) text = NULL;

    if (!g_file_test(document->path, G_FILE_TEST_IS_REGULAR))
        return pr_refuse_value(error, document->path,
                               _("is not a regular file; save the policy in one"));
    if (!g_file_get_contents(document->path, &contents, NULL, error))
        return FALSE;
    old = g_string_new(contents);
    text = pr_keyfile_edit_update(old, before, document->data,
                                  pr_profile_get_spelling(document->profile));
    if (!reads_as_meant(document, text, error) ||
        !pr_keyfile_edit_save(document->path, text, error))
        return FALSE;
    if (document->policy->signature)
        g_printerr(_("warning: after this change, the policy's signature is no longer valid; run: "
                     "procroute sign %s\n"),
                   word);
    return TRUE;
}

gboolean
pr_document_save(PrDocument *document, GError **error)
{
    g_autoptr(GHashTable) before = pr_profile_get_data(document->profile);

    pr_second_app_drop_ended(document->data);
    pr_edit_drop_ended(document->data);
    document->changed = pr_data_find_difference(before, document->data) != NULL;
    if (document->client)
        return pr_save_edit(document->client, document->profile, document->data, error);
    return !document->changed || save_file(document, before, error);
}

JsonObject *
pr_document_report(const PrDocument *document)
{
    JsonObject *object = json_object_new();

    pr_json_set_text(object, "policy", nm_connection_get_id(document->profile));
    pr_json_set_text(object, "file", document->path);
    json_object_set_boolean_member(object, "changed", document->changed);
    return object;
}
