/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-text.h"
#include "cli/edit/pr-document.h"
#include "cli/logs/pr-left-out.h"
#include "cli/logs/pr-share.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "cli/suggest/pr-advice-report.h"
#include "cli/suggest/pr-advice.h"
#include "ipc/pr-client.h"
#include "policy/pr-parse.h"

typedef struct {
    gboolean apply;
    gboolean json;
    gboolean denied;
    gboolean all;
    GStrv included;
    GStrv excluded;
    GStrv aliases;
    GPtrArray *from;
    gint64 since;
    PrShare min_machines;
} Options;

static void
add_prefixes(GArray *prefixes, JsonArray *texts)
{
    for (guint i = 0; i < json_array_get_length(texts); i++)
        pr_prefixes_add_text(prefixes, json_array_get_string_element(texts, i));
}

static void
add_host(G_GNUC_UNUSED JsonObject *object, const char *name, JsonNode *addresses, gpointer hosts)
{
    GArray *prefixes = pr_prefixes_new();

    add_prefixes(prefixes, json_node_get_array(addresses));
    g_hash_table_insert(hosts, g_strdup(name), prefixes);
}

/* Without the daemon nothing is known, and so nothing is folded. */
static void
learn_network(const char *uuid, GArray *routes, GHashTable *hosts)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonObject *policy = pr_client_find_policy(status, uuid);

    if (!policy)
        return;
    add_prefixes(routes, json_object_get_array_member(policy, "internal"));
    add_prefixes(routes, json_object_get_array_member(policy, "last_known"));
    json_object_foreach_member(json_object_get_object_member(policy, "hosts"), add_host, hosts);
}

/* Past a limit of size, a policy grants nothing at all. */
static gboolean
save(PrDocument *document, const PrAdvice *advice, GError **error)
{
    g_autoptr(PrPolicy) policy = NULL;

    if (advice->grants > PR_MAX_GRANTS)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("these are %u grants, past the limit of %d; raise --min-machines, or give "
                         "--exclude"),
                       advice->grants, PR_MAX_GRANTS);
    policy = pr_policy_parse(document->data);
    for (guint i = 0; i < policy->problems->len; i++) {
        if (!g_str_equal(((PrProblem *)policy->problems->pdata[i])->key, "app.*"))
            continue;
        pr_print_problems(policy->problems, "");
        return pr_fail(error, PR_ERROR_INVALID, _("nothing was changed"));
    }
    return pr_document_save(document, error);
}

/* A grant is for every machine, so by default a few of many are not enough. */
static guint
choose_min_machines(const Options *options, guint machines)
{
    if (options->min_machines.given)
        return MAX(pr_share_round_up(&options->min_machines, machines), 1);
    return machines < 5 ? 1 : machines < 20 ? 2 : MAX(machines / 100, 3);
}

static gboolean
advise(PrDocument *document, PrNeedsSurvey *needs, const Options *options, GError **error)
{
    const PrLogs *logs = needs->survey.logs;
    g_autoptr(GArray) routes = pr_prefixes_new();
    g_autoptr(GHashTable) hosts =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
    PrAdviceRequest request = {document->data,
                               hosts,
                               {&needs->survey, routes, needs->exclusions, NULL},
                               options->all,
                               options->included,
                               choose_min_machines(options, pr_logs_count_machines(logs))};
    g_auto(PrAdvice) advice = {0};
    PrAdviceReport report = {&advice, &request, logs, FALSE,
                             pr_left_out_is_conclusive(logs, needs->elsewhere || document->path)};

    if (document->client)
        learn_network(nm_connection_get_uuid(document->profile), routes, hosts);
    else
        pr_prefixes_append(routes, document->policy->protect);
    pr_exclusions_warn(needs->exclusions);
    pr_advice_give(&advice, needs, &request);
    report.applied = options->apply && pr_advice_count_included(&advice);
    if (report.applied && !save(document, &advice, error))
        return FALSE;
    (options->json ? pr_advice_report_json : pr_advice_report_text)(&report);
    return TRUE;
}

static guint
find_epoch(const PrDocument *document)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonObject *policy = pr_client_find_policy(status, nm_connection_get_uuid(document->profile));

    return policy ? json_object_get_int_member(policy, "epoch") : 0;
}

static int
suggest(const char *operand, const Options *options)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrDocument) document =
        pr_document_open(operand, options->apply ? PR_OPEN_EDIT : PR_OPEN_READ, &error);
    g_autoptr(PrExclusions) exclusions =
        document ? pr_exclusions_new(options->excluded, document->policy, &error) : NULL;
    g_auto(PrNeedsSurvey) needs = {NULL, exclusions, .elsewhere = options->from->len > 0};
    g_auto(PrLogs) logs = {NULL,          options->aliases, options->since, options->denied,
                           pr_needs_take, .data = &needs};

    if (!exclusions)
        return pr_command_finish(error);
    logs.policy = nm_connection_get_id(document->profile);
    needs.policy = document->policy;
    needs.epoch = document->client && !needs.elsewhere ? find_epoch(document) : 0;
    pr_logs_init(&logs);
    pr_needs_init(&needs, &logs);
    if (pr_logs_read(&logs, options->from, &error))
        advise(document, &needs, options, &error);
    return pr_command_finish(error);
}

/* “--from logs/x logs/y”, as a shell's glob gives it, makes operands of all files but the first. */
static gboolean
gather_files(const PrCommand *command, char **from, char **operands, GPtrArray *files)
{
    if (!from && operands[1]) {
        pr_command_usage(command);
        return FALSE;
    }
    for (; from && *from; from++)
        pr_text_add_once(files, *from);
    while (*++operands)
        pr_text_add_once(files, *operands);
    return TRUE;
}

int
pr_command_suggest(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *since = NULL;
    g_autofree char *least = NULL;
    g_auto(GStrv) from = NULL;
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);
    Options options = {.from = files};
    const GOptionEntry entries[] = {
        {"apply", 0, 0, G_OPTION_ARG_NONE, &options.apply, N_("Save the grants"), NULL},
        {"include", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &options.included,
         N_("Propose grants for this program, though it would be left out"), N_("PROGRAM")},
        {"all", 0, 0, G_OPTION_ARG_NONE, &options.all,
         N_("Do that for every program that would be left out"), NULL},
        PR_OPTION_EXCLUDE(&options.excluded),
        {"min-machines", 0, 0, G_OPTION_ARG_STRING, &least,
         N_("Grant only what at least NUMBER machines used, and list the rest for review"),
         N_("NUMBER")},
        {"denied", 0, 0, G_OPTION_ARG_NONE, &options.denied, N_("Count what was blocked too"),
         NULL},
        {"from", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &from,
         N_("Read records from files, or with “-” from standard input"), N_("FILE…")},
        PR_OPTION_ALIAS(&options.aliases),
        PR_OPTION_SINCE(&since),
        PR_OPTION_JSON(&options.json),
        {0}};
    int status = pr_command_parse(command, entries, arguments) &&
                         pr_share_parse("--min-machines", least, &options.min_machines) &&
                         pr_operands_complete(arguments, PR_THEN_NOTHING) &&
                         gather_files(command, from, *arguments, files) &&
                         pr_command_parse_since(since, &options.since)
                     ? suggest((*arguments)[0], &options)
                     : PR_EXIT_USAGE;

    g_strfreev(options.included);
    g_strfreev(options.excluded);
    g_strfreev(options.aliases);
    return status;
}
