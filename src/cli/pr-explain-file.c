/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-explain-file.h"

#include "apps/pr-program-name.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-document.h"
#include "policy/analyse/pr-simulation.h"
#include "policy/analyse/pr-who.h"

static char *
cure_file(const PrDocument *document, const PrOutcome *outcome, const PrTarget *program,
          const char *subject, const PrGrant *target)
{
    g_autofree char *path = g_strconcat(*document->path == '-' ? "./" : "", document->path, NULL);
    g_autofree char *file = pr_text_shell_word(path);
    const char *bridge = outcome->app ? NULL : pr_who_bridge(subject);
    g_autofree char *who =
        pr_text_shell_word(outcome->app && *outcome->app->name != '-' ? outcome->app->name
                           : bridge                                   ? bridge
                                                                      : subject);
    g_autofree char *grant = pr_grant_to_string(target);

    if (document->policy->problems->len ||
        (!outcome->app &&
         (program->runs_anything || !pr_edit_check_path(subject, PR_PATH_OF_FILE, NULL))))
        return NULL;
    return g_strdup_printf("procroute allow %s%s %s %s", bridge ? "--bridge " : "", file, who,
                           grant);
}

static JsonObject *
describe_outcome(const PrDocument *document, const PrOutcome *outcome)
{
    gboolean allowed = outcome->verdict == PR_VERDICT_ALLOW;
    JsonObject *answer = json_object_new();

    pr_json_set_text(answer, "verdict",
                     allowed                               ? "allow"
                     : outcome->verdict == PR_VERDICT_DENY ? "deny"
                                                           : "would-deny");
    pr_json_set_text(answer, "reason", allowed ? NULL : outcome->app ? "no-grant" : "no-identity");
    pr_json_set_text(answer, "app", outcome->app ? outcome->app->name : NULL);
    pr_json_set_text(answer, "policy", nm_connection_get_id(document->profile));
    pr_json_set_text(answer, "uuid", nm_connection_get_uuid(document->profile));
    pr_json_set_text(answer, "key", outcome->key);
    pr_json_set_text(answer, "grant", outcome->grant);
    if (outcome->exception)
        pr_json_set_text(answer, "note", outcome->exception);
    pr_json_set_text(answer, "route", NULL);
    pr_json_set_text(answer, "through", NULL);
    json_object_set_boolean_member(answer, "enforcing", TRUE);
    json_object_set_boolean_member(answer, "internal", TRUE);
    json_object_set_boolean_member(answer, "last_known", FALSE);
    return answer;
}

JsonObject *
pr_explain_file(const char *path, const char *exe, PrGrant *target, GError **error)
{
    g_autoptr(PrDocument) document = pr_document_open(path, PR_OPEN_READ, error);
    g_autoptr(GPtrArray) destinations = g_ptr_array_new();
    g_autofree char *where = pr_grant_destination(target);
    g_autoptr(PrTarget) program = NULL;
    g_autoptr(PrSimulation) simulation = NULL;
    g_autofree char *subject = NULL;
    g_autofree char *fix = NULL;
    g_auto(PrOutcome) outcome = {0};
    JsonObject *answer;

    if (!document || !pr_document_check_counts(document, error))
        return NULL;
    program = pr_policy_find_app(document->policy, exe) || pr_who_bridge(exe)
                  ? pr_target_new(exe)
                  : pr_target_from_portable_name(exe, error);
    subject = program ? pr_target_name(program) : NULL;
    g_ptr_array_add(destinations, target);
    simulation = pr_simulation_new(document->policy, destinations);
    if (!subject || !pr_simulation_check_subject(simulation, subject, error))
        return NULL;
    /* Asked both ways, since only what fails names its flow and grant. */
    if (pr_simulation_holds(simulation, TRUE, subject, target, &outcome))
        pr_simulation_holds(simulation, FALSE, subject, target, &outcome);
    else
        fix = cure_file(document, &outcome, program, subject, target);
    pr_print_problems(document->policy->problems, "");
    answer = describe_outcome(document, &outcome);
    pr_json_set_text(answer, "exe", subject);
    pr_json_set_text(answer, "dst", where);
    pr_json_set_text(answer, "fix", fix);
    return answer;
}
