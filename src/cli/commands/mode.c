/* SPDX-License-Identifier: GPL-2.0-or-later */
/* `observe` and `enforce`, the steps of a rollout. */
#include "base/pr-names.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-document.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "policy/pr-edit.h"
#include "policy/pr-parse.h"

static void
announce(const PrDocument *document, gboolean json)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);
    g_autoptr(JsonObject) report = pr_document_report(document);
    g_autofree char *name =
        pr_text_quote(document->path ? document->path : nm_connection_get_id(document->profile));
    g_autofree char *prefixes = pr_prefixes_to_string(policy->enforce);
    g_autofree char *lifted = pr_prefixes_to_string(document->policy->enforce);
    g_auto(GStrv) items = pr_text_items(policy->observe ? prefixes : "");
    JsonArray *enforced = pr_json_add_array(report, "enforce");

    for (char **item = items; *item; item++)
        json_array_add_string_element(enforced, *item);
    pr_json_set_text(report, "mode", policy->observe ? "observe" : "enforce");
    pr_print_problems(policy->problems, "");
    if (json)
        pr_print_json(report);
    else if (!policy->observe)
        g_print(_("%s enforces everything.\n"), name);
    else if (*prefixes)
        g_print(_("%s enforces %s, and observes the rest.\n"), name, prefixes);
    else if (*lifted && document->policy->observe)
        g_print(_("%s only observes. It no longer enforces %s.\n"), name, lifted);
    else
        g_print(_("%s only observes.\n"), name);
}

static gboolean
add_prefixes(const PrDocument *document, char **operands, GError **error)
{
    g_autofree char *joined = g_strdelimit(g_strjoinv(" ", operands), ";", ' ');
    g_auto(GStrv) words = pr_text_words(joined);

    /* An empty variable in a script must not enforce everything. */
    if (!*words)
        return pr_refuse_value(error, joined, _("is not a prefix; write one like 10.250.0.0/16"));
    for (char **word = words; *word; word++) {
        g_autofree char *text = NULL;
        PrPrefix prefix;

        if (!pr_prefix_parse(*word, &prefix, error))
            return FALSE;
        text = pr_prefix_to_string(&prefix);
        if (document->policy->observe && !pr_prefixes_contain(document->policy->enforce, &prefix))
            pr_edit_add_item(document->data, "enforce", text);
    }
    return TRUE;
}

static gboolean
check_is_on(GError **error)
{
    return !g_file_test(PR_OFF_FILE, G_FILE_TEST_EXISTS) ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("saved, but enforcement is switched off; run “sudo procroute on”"));
}

static gboolean
edit(const PrDocument *document, gboolean observe, char **prefixes, GError **error)
{
    if (*prefixes)
        return add_prefixes(document, prefixes, error);
    if (observe || pr_edit_get(document->data, "mode"))
        pr_edit_set(document->data, "mode", observe ? "observe" : "enforce");
    pr_edit_set(document->data, "enforce", NULL);
    return TRUE;
}

int
pr_command_mode(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE, observe = g_str_equal(command->name, "observe");
    const GOptionEntry entries[] = {PR_OPTION_JSON(&json), {0}};
    g_autoptr(PrDocument) document = NULL;
    g_autoptr(GError) error = NULL;

    if (!pr_command_parse(command, entries, arguments) ||
        !pr_operands_complete(arguments, observe ? PR_THEN_NOTHING : PR_THEN_PREFIXES))
        return PR_EXIT_USAGE;
    document = pr_document_open(**arguments, observe ? PR_OPEN_CREATE : PR_OPEN_EDIT, &error);
    if (document && pr_document_check_counts(document, &error) &&
        edit(document, observe, *arguments + 1, &error) && pr_document_save(document, &error) &&
        (document->path || check_is_on(&error)))
        announce(document, json);
    return pr_command_finish(error);
}
