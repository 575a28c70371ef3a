/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-app-operand.h"
#include "cli/edit/pr-pinning.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "policy/pr-parse.h"

static void
print_result(const PrDocument *document, const char *name, gboolean json)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);
    const PrApp *app = pr_policy_find_app(policy, name);
    g_autoptr(JsonObject) report = pr_document_report(document);
    g_autofree char *paths = pr_text_join(app->exe, "; ");
    g_autofree char *shown = pr_text_printable(paths);
    g_autofree char *digests = pr_text_join(app->sha256, "; ");

    pr_json_set_text(report, "app", name);
    json_object_set_array_member(report, "exe", pr_json_strings(app->exe));
    json_object_set_array_member(report, "sha256", pr_json_strings(app->sha256));
    if (json)
        pr_print_json(report);
    else
        g_print(document->changed ? _("%s is now %s, with the digest %s\n")
                                  : _("%s has not changed: it is %s, with the digest %s\n"),
                name, shown, digests);
}

static gboolean
repin(char **operands, char **digests, gboolean json, GError **error)
{
    g_autoptr(PrDocument) document = pr_document_open(operands[0], PR_OPEN_EDIT, error);
    const PrApp *app = document ? pr_app_operand_find(document->policy, operands[1], error) : NULL;

    if (!app)
        return FALSE;
    if (!app->sha256->len)
        return pr_refuse_value(error, app->name,
                               _("is not pinned, so it follows updates by itself; “procroute allow "
                                 "--pin” would pin it"));
    if ((operands[2] || !digests) && !pr_pinning_follow(document, app, operands[2], error))
        return FALSE;
    pr_edit_set_field(document->data, app->name, "sha256", NULL);
    pr_pinning_add_digests(document->data, app->name, digests);
    if (digests ? !pr_app_operand_save_absent(document, app->name, error)
                : !pr_pinning_add_files(document->data, app->name, error) ||
                      !pr_app_operand_save(document, app->name, error))
        return FALSE;
    print_result(document, app->name, json);
    return TRUE;
}

int
pr_command_repin(const PrCommand *command, GStrv *arguments)
{
    g_auto(GStrv) digests = NULL;
    gboolean json = FALSE;
    const GOptionEntry entries[] = {PR_OPTION_SHA256(&digests), PR_OPTION_JSON(&json), {0}};
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments) ||
        !pr_operands_complete(arguments, PR_THEN_APP))
        return PR_EXIT_USAGE;
    if (!(*arguments)[1] || g_strv_length(*arguments) > 3)
        return pr_command_usage(command);
    repin(*arguments, digests, json, &error);
    return pr_command_finish(error);
}
