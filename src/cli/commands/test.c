/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text-file.h"
#include "base/pr-text.h"
#include "cli/edit/pr-document.h"
#include "cli/pr-commands.h"
#include "policy/analyse/pr-expectation.h"
#include "policy/analyse/pr-lint.h"
#include "policy/analyse/pr-simulation.h"
#include "policy/analyse/pr-who.h"
#include "policy/pr-edit.h"

#define MOST_MIB 4

static char *
describe(const PrExpectation *expectation, const PrOutcome *outcome)
{
    const char *who = outcome->program ? outcome->program : expectation->subject;

    if (outcome->unstated)
        return g_strdup_printf(
            _("whether %s=%s opens %s depends on the addresses of %s; state them "
              "in a line “host %s ADDRESS…”"),
            outcome->key, outcome->grant, outcome->flow, outcome->unstated, outcome->unstated);
    if (outcome->key)
        return g_strdup_printf(_("%s is opened by %s=%s"), outcome->flow, outcome->key,
                               outcome->grant);
    if (outcome->exception)
        return g_strconcat(outcome->flow, ": ", outcome->exception, NULL);
    if (expectation->inbound)
        return outcome->app ? g_strdup_printf(_("%s is not in app.%s.accept"), outcome->flow,
                                              outcome->app->name)
                            : g_strdup_printf(_("%s is not accepted by %s, which is no app"),
                                              outcome->flow, who);
    if (g_str_equal(who, "*"))
        return g_strdup_printf(_("%s is not in allow.everyone"), outcome->flow);
    if (outcome->app)
        return g_strdup_printf(_("%s is not in app.%s.allow"), outcome->flow, outcome->app->name);
    return g_strdup_printf(_("%s is not granted to %s"), outcome->flow, who);
}

static void
add_failure(JsonArray *failures, const PrExpectation *expectation, const PrOutcome *outcome,
            char *text)
{
    g_autofree char *message = text;
    JsonObject *object = json_object_new();

    json_object_set_int_member(object, "line", expectation->line);
    pr_json_set_text(object, "expectation", expectation->text);
    pr_json_set_text(object, "flow", outcome->flow);
    pr_json_set_text(object, "app", outcome->app ? outcome->app->name : NULL);
    pr_json_set_text(object, "key", outcome->key);
    pr_json_set_text(object, "grant", outcome->grant);
    pr_json_set_text(object, "unstated", outcome->unstated);
    pr_json_set_text(object, "message", message);
    json_array_add_object_element(failures, object);
}

static gboolean
has_route(const PrPolicy *policy, const PrExpectation *expectation, const PrApp *as,
          const char *program, JsonArray *failures)
{
    const PrApp *app;
    PrRouting route = pr_who_find_route(policy, as, program, &app);
    g_autofree char *key = app ? pr_app_key(app->name, "route") : g_strdup("route");
    const char *who = *program ? program : expectation->subject;

    if (route == expectation->route)
        return TRUE;
    add_failure(failures, expectation, &(PrOutcome){.app = app, .key = route ? key : NULL},
                route ? g_strdup_printf(_("%s has %s=%s"), who, key, pr_routing_word(route))
                      : g_strdup_printf(_("%s has no route"), who));
    return FALSE;
}

static gboolean
check_route(const PrPolicy *policy, const PrExpectation *expectation, JsonArray *failures,
            GError **error)
{
    const PrApp *app = pr_policy_find_app(policy, expectation->subject);
    g_autoptr(GPtrArray) programs = app ? pr_who_list_programs(app) : NULL;

    if (g_str_has_prefix(expectation->subject, "allow."))
        return pr_refuse_value(error, expectation->subject,
                               _("is no program, so it has no route; name an app, a program's "
                                 "full path, or “*”"));
    if (!app)
        has_route(policy, expectation, NULL, expectation->subject, failures);
    for (guint i = 0; app && i < programs->len; i++) {
        if (!has_route(policy, expectation, app, programs->pdata[i], failures))
            break;
    }
    return TRUE;
}

static gboolean
run_one(const PrPolicy *policy, const PrSimulation *simulation, const PrExpectation *expectation,
        JsonArray *failures, GError **error)
{
    g_auto(PrOutcome) outcome = {0};

    if (!pr_simulation_check_subject(simulation, expectation->subject, error) ||
        (!expectation->destinations->len && !check_route(policy, expectation, failures, error))) {
        g_prefix_error(error, _("line %u: "), expectation->line);
        return FALSE;
    }
    for (guint i = 0; !outcome.flow && i < expectation->destinations->len; i++) {
        if (!(expectation->inbound ? pr_simulation_holds_inbound : pr_simulation_holds)(
                simulation, expectation->allow, expectation->subject,
                expectation->destinations->pdata[i], &outcome))
            add_failure(failures, expectation, &outcome, describe(expectation, &outcome));
    }
    return TRUE;
}

static gboolean
run_all(PrPolicy *policy, const char *path, JsonObject *report, GError **error)
{
    g_autofree char *text = pr_text_file_read(path, MOST_MIB, error);
    g_autoptr(PrTests) tests = text ? pr_tests_parse(text, policy, error) : NULL;
    const GPtrArray *all = tests ? tests->expectations : NULL;
    g_autoptr(GPtrArray) destinations = g_ptr_array_new();
    g_autoptr(PrSimulation) simulation = NULL;
    JsonArray *failures = pr_json_add_array(report, "failures");

    if (!all)
        return FALSE;
    for (guint i = 0; i < all->len; i++)
        g_ptr_array_extend(destinations, ((PrExpectation *)all->pdata[i])->destinations, NULL,
                           NULL);
    simulation = pr_simulation_new_with_names(policy, destinations, tests->hosts);
    for (guint i = 0; i < all->len; i++) {
        if (!run_one(policy, simulation, all->pdata[i], failures, error))
            return FALSE;
    }
    json_object_set_int_member(report, "passed", all->len - json_array_get_length(failures));
    json_object_set_int_member(report, "failed", json_array_get_length(failures));
    return TRUE;
}

static void
print_observing(const char *enforced)
{
    g_autofree char *prefixes = enforced ? pr_text_printable(enforced) : NULL;

    if (prefixes)
        g_print(_("The tests treat the policy as enforced. With mode=observe, machines block only "
                  "inside %s.\n"),
                prefixes);
    else
        g_print(_("The tests treat the policy as enforced. With mode=observe, machines block "
                  "nothing yet.\n"));
}

static void
print_report(JsonObject *report, const char *path)
{
    JsonArray *failures = json_object_get_array_member(report, "failures");

    pr_print_notes(json_object_get_array_member(report, "problems"), "", PR_STYLE_BAD,
                   _("problem: "));
    pr_print_notes(json_object_get_array_member(report, "warnings"), "", PR_STYLE_WARNING,
                   _("warning: "));
    for (guint i = 0; i < json_array_get_length(failures); i++) {
        JsonObject *failure = json_array_get_object_element(failures, i);
        g_autofree char *line =
            g_strdup_printf("%s:%d: %s: %s", path, (int)json_object_get_int_member(failure, "line"),
                            pr_json_text(failure, "expectation"), pr_json_text(failure, "message"));

        pr_print_row((const char *const[]){line}, NULL, 1);
    }
    if (g_str_equal(pr_json_text(report, "mode"), "observe"))
        print_observing(pr_json_text(report, "enforce"));
    g_print(_("%d passed, %d failed\n"), (int)json_object_get_int_member(report, "passed"),
            (int)json_object_get_int_member(report, "failed"));
}

static int
test(char **operands, gboolean json)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrDocument) document = pr_document_open_either(operands[0], &error);
    g_autoptr(JsonObject) report = json_object_new();
    g_autoptr(GPtrArray) warnings = pr_problems_new();
    g_autoptr(GPtrArray) useless = pr_problems_new();
    JsonArray *problems;

    if (!document || !pr_document_check_counts(document, &error))
        return pr_command_finish(error);
    if (!run_all(document->policy, operands[1], report, &error)) {
        pr_print_problems(document->policy->problems, "");
        g_prefix_error(&error, "%s: ", operands[1]);
        return pr_command_finish(error);
    }
    pr_lint(document->policy, warnings);
    pr_lint_user_files(document->policy, NULL, useless);
    pr_json_set_text(report, "mode", document->policy->observe ? "observe" : "enforce");
    pr_json_set_text(report, "enforce",
                     document->policy->observe
                         ? g_hash_table_lookup(document->policy->normal, "enforce")
                         : NULL);
    problems = pr_json_add_array(report, "problems");
    pr_json_add_problems(problems, document->policy->problems);
    pr_json_add_problems(problems, useless);
    pr_json_add_problems(pr_json_add_array(report, "warnings"), warnings);
    if (json)
        pr_print_json(report);
    else
        print_report(report, operands[1]);
    return json_array_get_length(problems) || json_object_get_int_member(report, "failed")
               ? PR_EXIT_NO
               : PR_EXIT_OK;
}

int
pr_command_test(const PrCommand *command, GStrv *arguments)
{
    gboolean json = FALSE;
    const GOptionEntry entries[] = {PR_OPTION_JSON(&json), {0}};

    return pr_command_parse(command, entries, arguments) ? test(*arguments, json) : PR_EXIT_USAGE;
}
