/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "audit/pr-record-splitter.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/edit/pr-document.h"
#include "cli/pr-commands.h"
#include "cli/pr-operands.h"
#include "cli/pr-reasons.h"
#include "cli/suggest/pr-advice.h"
#include "cli/suggest/pr-left-out.h"
#include "ipc/pr-client.h"
#include "policy/pr-parse.h"

typedef struct {
    gboolean apply;
    gboolean json;
    gboolean denied;
    gboolean all;
    GStrv included;
    GStrv aliases;
    GPtrArray *from;
    gint64 since;
} Options;

static guint64
count_readable(const PrSurvey *survey)
{
    guint64 count = survey->used;

    for (PrLeft why = 0; why < PR_N_LEFT; why++)
        count += why == PR_LEFT_UNREADABLE ? 0 : survey->left[why];
    return count;
}

static gboolean
read_file(const char *path, PrSurvey *survey, GError **error)
{
    g_autofree PrRecordSplitter *splitter = g_new0(PrRecordSplitter, 1);
    guint64 readable = count_readable(survey), unreadable = survey->left[PR_LEFT_UNREADABLE];

    splitter->take = pr_survey_add;
    splitter->data = survey;
    survey->source = path;
    if (!pr_record_splitter_read(splitter, path, error)) {
        g_prefix_error(error, "%s: ", path);
        return FALSE;
    }
    return survey->left[PR_LEFT_UNREADABLE] == unreadable || count_readable(survey) > readable ||
           pr_refuse_value(
               error, path,
               _("is not an audit log; give the output of “procroute log --json”, or the "
                 "journal's entries as JSON, in UTF-8"));
}

static gboolean
read_records(const Options *options, PrSurvey *survey, GError **error)
{
    g_autoptr(PrApi) api = options->from->len ? NULL : pr_client_new(TRUE, error);
    PrLogReader reader = {api, NULL, options->since, pr_survey_add, survey};
    gboolean good = options->from->len || (api && pr_client_read_log(&reader, error));

    for (guint i = 0; good && i < options->from->len; i++)
        good = read_file(options->from->pdata[i], survey, error);
    g_free(reader.cursor);
    return good;
}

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
learn_network(const char *uuid, const PrAdviceRequest *request)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonObject *policy = pr_client_find_policy(status, uuid);

    if (!policy)
        return;
    add_prefixes(request->routes, json_object_get_array_member(policy, "internal"));
    add_prefixes(request->routes, json_object_get_array_member(policy, "last_known"));
    json_object_foreach_member(json_object_get_object_member(policy, "hosts"), add_host,
                               request->hosts);
}

static const char *
describe_flag(const char *flag, JsonObject *app)
{
    static const char *const flags[][2] = {
        {"scan", N_("it looks like a scan")},
        {"shell", N_("it is a shell, interpreter or starter, so its grant would be everyone's")},
        {"user-writable", N_("a user can replace the file")},
        {"missing", N_("the file is not on this machine")},
        {"plugins", N_("it also runs code from its user's home, and needs plugins=yes")},
        {"unfit", N_("a grant for it would not work or not be safe; “procroute explain” says why")},
        {"odd-name", N_("a policy cannot hold its name")},
    };

    for (guint i = 0; i < G_N_ELEMENTS(flags); i++) {
        if (g_str_equal(flag, flags[i][0]))
            return _(flags[i][1]);
    }
    return pr_reason_describe(pr_json_text(app, "refusal"));
}

static void
print_flags(JsonObject *app)
{
    JsonArray *flags = json_object_get_array_member(app, "flags");
    gboolean included = json_object_get_boolean_member(app, "included");
    g_autofree char *label =
        pr_styled(PR_STYLE_WARNING, included ? _("warning: ") : _("left out: "));
    const char *shell = pr_json_text(app, "shell");
    g_autofree char *exe = pr_text_printable(pr_json_text(app, "exe"));

    for (guint i = 0; i < json_array_get_length(flags); i++)
        g_print("%s%s: %s\n", label, exe,
                describe_flag(json_array_get_string_element(flags, i), app));
    if (shell)
        g_print(_("  It has what it needs in the work shell %s.\n"), shell);
}

static void
print_shell(JsonObject *shell)
{
    g_autofree char *word = pr_text_shell_word(pr_json_text(shell, "name"));

    g_print(_("Run your own code and tools in the work shell: procroute shell %s\n"), word);
}

static char *
describe_grant(JsonObject *grant, const char *app)
{
    const char *key = pr_json_text(grant, "key"), *text = pr_json_text(grant, "grant");

    if (g_str_equal(key, "helpers"))
        return g_strdup_printf(_("a helper of %s"), app);
    if (g_str_equal(key, "serve"))
        return g_strdup_printf(_("the local ports of %s"), text);
    return g_strconcat(g_str_equal(key, "accept") ? "accept " : "", text, NULL);
}

static void
add_rows(GPtrArray *cells, JsonObject *app, gboolean fleet)
{
    JsonArray *grants = json_object_get_array_member(app, "grants");
    const char *name = pr_json_text(app, "name"), *exe = pr_json_text(app, "exe");

    for (guint i = 0; i < json_array_get_length(grants); i++) {
        JsonObject *grant = json_array_get_object_element(grants, i);
        const char *last = pr_json_text(grant, "last_seen");
        char *time = last ? pr_local_time(last) : NULL;

        g_ptr_array_add(cells, g_strdup(i ? "" : name ? name : "-"));
        g_ptr_array_add(cells, g_strdup(i ? "" : exe ? exe : _("Work Shell")));
        g_ptr_array_add(cells, describe_grant(grant, name));
        g_ptr_array_add(cells, g_strdup_printf("%" G_GINT64_FORMAT,
                                               json_object_get_int_member(grant, "count")));
        g_ptr_array_add(cells, time ? time : g_strdup("-"));
        if (fleet)
            g_ptr_array_add(cells, pr_count_of(grant, "machines"));
    }
}

static guint
count_included(JsonArray *apps)
{
    guint count = 0;

    for (guint i = 0; i < json_array_get_length(apps); i++)
        count += json_object_get_boolean_member(json_array_get_object_element(apps, i), "included");
    return count;
}

static void
print_advice(JsonObject *advice)
{
    const char *const titles[] = {_("APP"),   _("PROGRAM"),   _("GRANT"),
                                  _("COUNT"), _("LAST SEEN"), _("MACHINES")};
    JsonArray *apps = json_object_get_array_member(advice, "apps");
    g_autoptr(GPtrArray) cells = g_ptr_array_new_with_free_func(g_free);
    gboolean fleet = json_object_get_int_member(advice, "machines") > 1;
    guint columns = G_N_ELEMENTS(titles) - !fleet;
    JsonArray *shells = json_object_get_array_member(advice, "shells");
    guint included = count_included(apps) + json_array_get_length(shells);
    guint all = json_array_get_length(apps) + json_array_get_length(shells);
    gboolean lends = FALSE;

    for (guint i = 0; included && i < columns; i++)
        g_ptr_array_add(cells, g_strdup(titles[i]));
    for (guint i = 0; i < json_array_get_length(apps); i++) {
        if (json_object_get_boolean_member(json_array_get_object_element(apps, i), "included"))
            add_rows(cells, json_array_get_object_element(apps, i), fleet);
    }
    for (guint i = 0; i < json_array_get_length(shells); i++)
        add_rows(cells, json_array_get_object_element(shells, i), fleet);
    pr_print_table(cells, columns);
    for (guint i = 0; i < json_array_get_length(apps); i++) {
        print_flags(json_array_get_object_element(apps, i));
        lends |= json_object_has_member(json_array_get_object_element(apps, i), "children");
    }
    if (lends)
        g_print(_("New apps share their grants with their own programs, when they start those "
                  "(children=trusted).\n"));
    for (guint i = 0; i < json_array_get_length(shells); i++)
        print_shell(json_array_get_object_element(shells, i));
    pr_left_out_print(advice);
    if (included < all)
        g_print(_("--include PROGRAM takes one that was left out.\n"));
    if (!all && !json_object_get_boolean_member(advice, "conclusive"))
        g_print(_("These records do not show whether anything lacks a grant.\n"));
    else if (!all)
        g_print(_("Nothing that was observed lacks a grant. --denied looks at what was blocked "
                  "too.\n"));
    else if (json_object_get_boolean_member(advice, "applied"))
        g_print(
            _("Saved. Once nothing more is suggested, “procroute enforce” ends the observing.\n"));
    else if (included)
        g_print(_("Nothing was changed; --apply saves these grants.\n"));
}

/* Past a limit of size, a policy grants nothing at all. */
static gboolean
save(PrDocument *document, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);

    for (guint i = 0; i < policy->problems->len; i++) {
        if (!g_str_equal(((PrProblem *)policy->problems->pdata[i])->key, "app.*"))
            continue;
        pr_print_problems(policy->problems, "");
        return pr_fail(error, PR_ERROR_INVALID, _("nothing was changed"));
    }
    return pr_document_save(document, error);
}

static gboolean
advise(PrDocument *document, const PrSurvey *survey, const Options *options, GError **error)
{
    g_autoptr(GArray) routes = pr_prefixes_new();
    g_autoptr(GHashTable) hosts =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_array_unref);
    gboolean collected = options->from->len > 0;
    PrAdviceRequest request = {document->data,    routes,   hosts, options->all,
                               options->included, collected};
    g_autoptr(JsonObject) advice = json_object_new();
    gboolean apply;
    JsonArray *apps, *shells = json_array_new();

    if (document->client)
        learn_network(nm_connection_get_uuid(document->profile), &request);
    else
        pr_prefixes_append(routes, document->policy->protect);
    apps = pr_advice_give(survey, &request, shells);
    apply = options->apply && (count_included(apps) || json_array_get_length(shells));
    pr_json_set_text(advice, "policy", *survey->policies);
    json_object_set_array_member(advice, "apps", apps);
    json_object_set_array_member(advice, "shells", shells);
    json_object_set_int_member(advice, "records", survey->used);
    json_object_set_int_member(advice, "machines", g_hash_table_size(survey->machines));
    pr_left_out_add(advice, survey, collected || document->path);
    json_object_set_boolean_member(advice, "applied", apply);
    if (apply && !save(document, error))
        return FALSE;
    (options->json ? pr_print_json : print_advice)(advice);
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
    g_autofree char *since = options->since ? pr_text_time(options->since) : NULL;
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    g_auto(PrSurvey) survey = {NULL, since, options->denied, .source = ""};

    if (!document)
        return pr_command_finish(error);
    g_ptr_array_add(names, g_strdup(nm_connection_get_id(document->profile)));
    for (char **alias = options->aliases; alias && *alias; alias++)
        g_ptr_array_add(names, g_strdup(*alias));
    g_ptr_array_add(names, NULL);
    survey.policies = (const char *const *)names->pdata;
    survey.policy = document->policy;
    survey.epoch = document->client && !options->from->len ? find_epoch(document) : 0;
    pr_survey_init(&survey);
    if (read_records(options, &survey, &error))
        advise(document, &survey, options, &error);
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
    g_auto(GStrv) from = NULL;
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);
    Options options = {.from = files};
    const GOptionEntry entries[] = {
        {"apply", 0, 0, G_OPTION_ARG_NONE, &options.apply, N_("Save the grants"), NULL},
        {"include", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &options.included,
         N_("Take a program that would be left out"), N_("PROGRAM")},
        {"all", 0, 0, G_OPTION_ARG_NONE, &options.all, N_("Take all such programs"), NULL},
        {"denied", 0, 0, G_OPTION_ARG_NONE, &options.denied, N_("Count what was blocked too"),
         NULL},
        {"from", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &from,
         N_("Read records from files, or with “-” from standard input"), N_("FILE…")},
        {"alias", 0, 0, G_OPTION_ARG_STRING_ARRAY, &options.aliases,
         N_("Count the records of this policy name too, as after a rename"), N_("NAME")},
        PR_OPTION_SINCE(&since),
        PR_OPTION_JSON(&options.json),
        {0}};
    int status = pr_command_parse(command, entries, arguments) &&
                         pr_operands_complete(arguments, PR_THEN_NOTHING) &&
                         gather_files(command, from, *arguments, files) &&
                         pr_command_parse_since(since, &options.since)
                     ? suggest((*arguments)[0], &options)
                     : PR_EXIT_USAGE;

    g_strfreev(options.included);
    g_strfreev(options.aliases);
    return status;
}
