/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-text.h"
#include "cli/edit/pr-document.h"
#include "cli/forecast/pr-forecast-report.h"
#include "cli/logs/pr-left-out.h"
#include "cli/logs/pr-share.h"
#include "cli/pr-commands.h"
#include "cli/pr-profiles.h"

#include <errno.h>
#include <stdio.h>

typedef struct {
    gboolean json;
    gboolean all;
    gboolean as_written;
    char *page;
    GStrv excluded;
    GStrv aliases;
    gint64 since;
    PrShare max_machines;
} Options;

/* With “--html logs/x logs/y”, as a shell's glob gives it, a log would be written over. */
static gboolean
check_page(const char *path, GError **error)
{
    char start[sizeof("<!DOCTYPE html>")] = "";
    FILE *file = path && g_file_test(path, G_FILE_TEST_IS_REGULAR) ? fopen(path, "re") : NULL;
    gboolean other =
        file && fread(start, 1, sizeof(start) - 1, file) && !g_str_equal(start, "<!DOCTYPE html>");

    if (file)
        fclose(file);
    return !other ||
           pr_refuse_value(error, path,
                           _("exists, and is not an HTML page; give --html another file's name"));
}

static gboolean
write_page(const PrForecastReport *report, const char *path, GError **error)
{
    g_autoptr(GString) page = pr_forecast_report_page(report);
    g_autofree char *quoted = pr_text_quote(path);
    FILE *file = fopen(path, "we");
    gboolean written = file && fwrite(page->str, 1, page->len, file) == page->len;

    return (file && fclose(file) == 0 && written) ||
           pr_fail_errno(error, errno, _("cannot write %s"), quoted);
}

static int
report_on(PrForecast *forecast, gboolean foreign, const Options *options)
{
    const PrLogs *logs = forecast->survey.logs;
    g_autoptr(GArray) programs = pr_forecast_rank_programs(forecast);
    g_autoptr(GError) error = NULL;
    PrForecastReport report = {
        forecast,
        logs,
        programs,
        pr_forecast_total(forecast, &forecast->all),
        pr_forecast_total(forecast, &forecast->refused),
        pr_left_out_is_conclusive(logs, foreign),
        options->max_machines.given,
        pr_share_round_down(&options->max_machines, pr_logs_count_machines(logs)),
        options->all};

    pr_exclusions_warn(forecast->exclusions);
    if (options->page && !write_page(&report, options->page, &error))
        return pr_command_finish(error);
    (options->json ? pr_forecast_report_json : pr_forecast_report_text)(&report);
    return pr_forecast_report_passes(&report) ? PR_EXIT_OK : PR_EXIT_NO;
}

static gboolean
check_policy(const PrDocument *document, GError **error)
{
    pr_print_problems(document->policy->problems, "");
    return pr_document_check_counts(document, error) &&
           (!document->policy->problems->len ||
            pr_fail(error, PR_ERROR_INVALID, _("the policy has faults; correct them first")));
}

/* As `allow` will take it for the same policy. */
static char *
name_policy(const PrDocument *document)
{
    const char *path = document->path, *name = nm_connection_get_id(document->profile);

    if (!path)
        return g_strdup(*name == '-' ? nm_connection_get_uuid(document->profile) : name);
    return g_strconcat(*path == '-' || !pr_profiles_is_spelt_as_file(path) ? "./" : "", path, NULL);
}

static int
run(char **operands, const Options *options)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(PrDocument) document = pr_document_open_either(*operands, &error);
    g_autofree char *path = document ? name_policy(document) : NULL;
    g_autoptr(PrExclusions) exclusions =
        document && check_policy(document, &error) && check_page(options->page, &error)
            ? pr_exclusions_new(options->excluded, document->policy, &error)
            : NULL;
    g_auto(PrForecast) forecast = {NULL, path, exclusions, .as_written = options->as_written};
    g_auto(PrLogs) logs = {NULL, options->aliases, options->since,
                           TRUE, pr_forecast_take, .data = &forecast};

    if (!exclusions)
        return pr_command_finish(error);
    while (*++operands)
        pr_text_add_once(files, *operands);
    logs.policy = nm_connection_get_id(document->profile);
    forecast.policy = document->policy;
    pr_logs_init(&logs);
    pr_forecast_init(&forecast, &logs);
    if (!pr_logs_read(&logs, files, &error))
        return pr_command_finish(error);
    return report_on(&forecast, files->len || document->path, options);
}

int
pr_command_forecast(const PrCommand *command, GStrv *arguments)
{
    g_autofree char *since = NULL;
    g_autofree char *most = NULL;
    Options options = {0};
    const GOptionEntry entries[] = {
        {"max-machines", 0, 0, G_OPTION_ARG_STRING, &most,
         N_("Exit with 1 if more than NUMBER machines would be refused something"), N_("NUMBER")},
        PR_OPTION_FLAG("as-written", &options.as_written,
                       N_("Count only what the policy blocks in its present mode")),
        {"html", 0, 0, G_OPTION_ARG_FILENAME, &options.page, N_("Also write a page for a reviewer"),
         N_("FILE")},
        PR_OPTION_FLAG("all", &options.all, N_("List every program and destination")),
        PR_OPTION_EXCLUDE(&options.excluded),
        PR_OPTION_ALIAS(&options.aliases),
        PR_OPTION_SINCE(&since),
        PR_OPTION_JSON(&options.json),
        {0}};
    int status = pr_command_parse(command, entries, arguments) &&
                         pr_share_parse("--max-machines", most, &options.max_machines) &&
                         pr_command_parse_since(since, &options.since)
                     ? run(*arguments, &options)
                     : PR_EXIT_USAGE;

    g_free(options.page);
    g_strfreev(options.excluded);
    g_strfreev(options.aliases);
    return status;
}
