/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-forecast-report.h"

#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "cli/logs/pr-left-out.h"
#include "pr-forecast-cure.h"

#define PROGRAMS_SHOWN 20
#define DESTINATIONS_SHOWN 5

gboolean
pr_forecast_report_passes(const PrForecastReport *report)
{
    return report->conclusive &&
           (!report->limited || report->refused.machines <= report->max_machines);
}

char *
pr_forecast_report_summary(const PrForecastReport *report)
{
    g_autofree char *name = pr_text_quote(report->logs->policy);

    if (!report->conclusive && !report->refused.machines)
        return g_strdup_printf(_("These records do not show what %s would refuse."), name);
    if (!report->refused.machines)
        return g_strdup_printf(_("%s would refuse nothing that these logs show."), name);
    return g_strdup_printf(_("%s would refuse something on %u of %u machines: %llu of %llu logged "
                             "attempts."),
                           name, report->refused.machines, pr_logs_count_machines(report->logs),
                           (unsigned long long)report->refused.count,
                           (unsigned long long)report->all.count);
}

char *
pr_forecast_report_threshold(const PrForecastReport *report)
{
    if (!report->limited || !report->conclusive)
        return NULL;
    return g_strdup_printf(pr_forecast_report_passes(report)
                               ? _("That is within --max-machines, which allows %u.")
                               : _("That is more than --max-machines, which allows %u."),
                           report->max_machines);
}

const char *
pr_forecast_report_caveat(void)
{
    return _("A log has only what lacked a grant at the time. “procroute diff” shows what a new "
             "version takes away.");
}

char *
pr_forecast_report_destination(const PrSighting *sighting)
{
    g_autofree char *grant = pr_forecast_destination(sighting);

    return g_strconcat(sighting->inbound ? _("from ") : "", grant,
                       sighting->excepted ? _(" (an exception of its grant)") : "", NULL);
}

static void
print_program(const PrForecastReport *report, const PrRanked *program)
{
    const PrSeen *seen = program->item;
    g_autoptr(GArray) destinations = pr_forecast_rank_destinations(report->forecast, seen);
    g_autoptr(PrProgramCure) cure = pr_program_cure_new(report->forecast, seen);
    g_autofree char *name = pr_styled(PR_STYLE_BOLD, seen->exe);
    g_autofree char *why = pr_text_printable(pr_program_cure_explain(cure));
    g_autofree char *total = pr_total_describe(&program->total, report->logs);
    guint shown = report->complete ? destinations->len : MIN(destinations->len, DESTINATIONS_SHOWN);

    g_print("%s: %s\n  %s\n", name, total, why);
    for (guint i = 0; i < shown; i++) {
        const PrRanked *ranked = &g_array_index(destinations, PrRanked, i);
        g_autofree char *where = pr_forecast_report_destination(ranked->item);
        g_autofree char *count = pr_total_describe(&ranked->total, report->logs);
        g_autofree char *command = pr_program_cure_command(cure, ranked->item);

        g_print("  %s: %s\n", where, count);
        if (command)
            g_print("    %s\n", command);
    }
    if (shown < destinations->len)
        g_print(_("  %u more (see --all)\n"), destinations->len - shown);
    if (seen->overflowed)
        g_print("  %s\n", _("It tried more destinations than are kept, as a scan does."));
    g_print("\n");
}

void
pr_forecast_report_text(const PrForecastReport *report)
{
    guint all = report->programs->len, shown = report->complete ? all : MIN(all, PROGRAMS_SHOWN);
    g_autofree char *summary = pr_forecast_report_summary(report);
    g_autofree char *threshold = pr_forecast_report_threshold(report);

    for (guint i = 0; i < shown; i++)
        print_program(report, &g_array_index(report->programs, PrRanked, i));
    if (shown < all)
        g_print(_("%u more programs (see --all)\n"), all - shown);
    pr_left_out_print(report->logs);
    g_print("%s\n%s\n", pr_forecast_report_caveat(), summary);
    if (threshold)
        g_print("%s\n", threshold);
}

static void
write_total(PrJsonStream *stream, const PrTotal *total)
{
    pr_json_stream_number(stream, "machines", total->machines);
    pr_json_stream_number(stream, "users", total->users);
    pr_json_stream_number(stream, "count", total->count);
    pr_json_stream_time(stream, "last_seen", total->last);
}

static void
write_destination(PrJsonStream *stream, const PrProgramCure *cure, const PrRanked *ranked)
{
    const PrSighting *sighting = ranked->item;
    g_autofree char *grant = pr_forecast_destination(sighting);
    g_autofree char *command = pr_program_cure_command(cure, sighting);

    pr_json_stream_open(stream, NULL, '{');
    pr_json_stream_text(stream, "destination", grant);
    pr_json_stream_text(stream, "direction", sighting->inbound ? "in" : "out");
    pr_json_stream_text(stream, "verdict", sighting->enforced ? "deny" : "would-deny");
    pr_json_stream_boolean(stream, "excepted", sighting->excepted);
    write_total(stream, &ranked->total);
    pr_json_stream_text(stream, "fix", command);
    pr_json_stream_close(stream, '}');
}

static void
write_program(PrJsonStream *stream, const PrForecastReport *report, const PrRanked *program)
{
    const PrSeen *seen = program->item;
    g_autoptr(GArray) destinations = pr_forecast_rank_destinations(report->forecast, seen);
    g_autoptr(PrProgramCure) cure = pr_program_cure_new(report->forecast, seen);

    pr_json_stream_open(stream, NULL, '{');
    pr_json_stream_text(stream, "exe", seen->exe);
    pr_json_stream_text(stream, "reason", seen->reason);
    pr_json_stream_text(stream, "app", seen->app);
    pr_json_stream_text(stream, "message", pr_program_cure_explain(cure));
    write_total(stream, &program->total);
    pr_json_stream_boolean(stream, "truncated", seen->overflowed);
    pr_json_stream_open(stream, "destinations", '[');
    for (guint i = 0; i < destinations->len; i++)
        write_destination(stream, cure, &g_array_index(destinations, PrRanked, i));
    pr_json_stream_close(stream, ']');
    pr_json_stream_close(stream, '}');
}

void
pr_forecast_report_json(const PrForecastReport *report)
{
    PrJsonStream stream = {0};

    pr_json_stream_open(&stream, NULL, '{');
    pr_json_stream_text(&stream, "policy", report->logs->policy);
    pr_json_stream_boolean(&stream, "passed", pr_forecast_report_passes(report));
    pr_json_stream_boolean(&stream, "conclusive", report->conclusive);
    pr_left_out_write(&stream, report->logs);
    pr_json_stream_number(&stream, "count", report->all.count);
    pr_json_stream_open(&stream, "refused", '{');
    write_total(&stream, &report->refused);
    pr_json_stream_close(&stream, '}');
    pr_json_stream_open(&stream, "programs", '[');
    for (guint i = 0; i < report->programs->len; i++)
        write_program(&stream, report, &g_array_index(report->programs, PrRanked, i));
    pr_json_stream_close(&stream, ']');
    pr_json_stream_close(&stream, '}');
}
