/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "cli/logs/pr-left-out.h"
#include "pr-forecast-chart.h"
#include "pr-forecast-cure.h"
#include "pr-forecast-report.h"
#include "pr-html.h"

#define PROGRAMS_SHOWN 200
#define DESTINATIONS_SHOWN 10
#define PROGRAMS_OPEN 3

static const char head[] =
    "<!DOCTYPE html>\n<html><head><meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" "
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<style>\n"
    ":root{color-scheme:light dark;--text:#1d2228;--dim:#5b6570;--line:#d9dde2;--ground:#fff;"
    "--card:#f4f6f8;--bad:#c2372e;--good:#1c7a43;--rest:#b9c4d0}\n"
    "@media(prefers-color-scheme:dark){:root{--text:#e6e9ec;--dim:#9aa5b1;--line:#39414a;"
    "--ground:#15181c;--card:#1f242a;--bad:#f0766c;--good:#5cc488;--rest:#4b5866}}\n"
    "body{font:15px/1.45 system-ui,sans-serif;color:var(--text);background:var(--ground);"
    "max-width:72rem;margin:2rem auto;padding:0 1rem}\n"
    "h1{font-size:1.6rem;margin:0}h2{font-size:1.15rem;margin:2rem 0 .6rem}\n"
    ".result{border-left:4px solid var(--good);padding:.3rem .8rem}.bad{border-color:var(--bad)}\n"
    ".cards,.charts{display:flex;flex-wrap:wrap;gap:1rem}\n"
    ".cards div{flex:1 1 9rem;background:var(--card);border-radius:6px;padding:.7rem 1rem}\n"
    ".cards b{display:block;font-size:1.7rem}\n"
    "figure{flex:1 1 22rem;margin:0}figcaption{font-weight:600}\n"
    "svg text{font-size:11px;fill:var(--dim)}svg path{stroke:var(--line)}\n"
    ".all{fill:var(--rest);background:var(--rest)}.refused{fill:var(--bad);background:var(--bad)}\n"
    ".note,th,summary span{color:var(--dim);font-weight:400}.note span{margin-left:1rem}\n"
    "i{display:inline-block;width:.7rem;height:.7rem;margin-right:.3rem}i+i{margin-left:1rem}\n"
    "details{border-top:1px solid var(--line);padding:.45rem 0}details p{margin:.3rem 1.1rem}\n"
    "summary{cursor:pointer}summary span{float:right}summary code{font-weight:600}\n"
    "code{font:12.5px ui-monospace,monospace;overflow-wrap:anywhere}td code{user-select:all}\n"
    "table{border-collapse:collapse;table-layout:fixed;width:100%;margin-bottom:.4rem}\n"
    "th,td{text-align:left;vertical-align:top;padding:.2rem 0 .2rem 1.1rem;"
    "overflow-wrap:anywhere}\n"
    "tr:nth-child(even){background:var(--card)}th{white-space:nowrap}th:first-child{width:22%}\n"
    ".n{text-align:right;width:4.8rem;font-variant-numeric:tabular-nums}\n"
    "</style>\n";

static void
append_card(GString *page, guint64 number, const char *label)
{
    pr_html_append(page, "<div><b>%llu</b>%s</div>\n", (unsigned long long)number, label);
}

static void
append_result(GString *page, const PrForecastReport *report)
{
    g_autofree char *name = pr_text_printable(report->logs->policy);
    g_autofree char *title = g_strdup_printf(_("Forecast for %s"), name);
    g_autofree char *summary = pr_forecast_report_summary(report);
    g_autofree char *threshold = pr_forecast_report_threshold(report);
    gboolean good =
        pr_forecast_report_passes(report) && (report->limited || !report->refused.machines);

    pr_html_append(page,
                   "<title>%s</title></head><body>\n<h1>%s</h1>\n<p class=\"note\">%s</p>\n"
                   "<p class=\"result%s\">%s %s</p>\n<div class=\"cards\">\n",
                   title, title,
                   report->forecast->as_written
                       ? _("The policy is judged as it is written, so what it only observes does "
                           "not count.")
                       : _("The policy is judged as if it enforced everything."),
                   good ? "" : " bad", summary, threshold ? threshold : "");
    append_card(page, report->refused.machines, _("machines affected"));
    append_card(page, report->refused.users, _("users affected"));
    append_card(page, report->programs->len, _("programs refused"));
    append_card(page, report->refused.count, _("attempts refused"));
    g_string_append(page, "</div>\n");
}

static void
append_destination(GString *page, const PrProgramCure *cure, const PrRanked *ranked)
{
    g_autofree char *where = pr_forecast_report_destination(ranked->item);
    g_autofree char *command = pr_program_cure_command(cure, ranked->item);

    pr_html_append(page,
                   "<tr><td>%s</td><td class=\"n\">%u</td><td class=\"n\">%u</td>"
                   "<td class=\"n\">%llu</td><td><code>%s</code></td></tr>\n",
                   where, ranked->total.machines, ranked->total.users,
                   (unsigned long long)ranked->total.count, command ? command : "-");
}

static void
append_more(GString *page, guint count)
{
    g_autofree char *text = g_strdup_printf(_("%u more (see --all)"), count);

    if (count)
        pr_html_append(page, "<p class=\"note\">%s</p>\n", text);
}

static void
append_program(GString *page, const PrForecastReport *report, guint index)
{
    const PrRanked *program = &g_array_index(report->programs, PrRanked, index);
    const PrSeen *seen = program->item;
    g_autoptr(GArray) destinations = pr_forecast_rank_destinations(report->forecast, seen);
    g_autoptr(PrProgramCure) cure = pr_program_cure_new(report->forecast, seen);
    g_autofree char *name = pr_text_printable(seen->exe);
    g_autofree char *why = pr_text_printable(pr_program_cure_explain(cure));
    g_autofree char *total = pr_total_describe(&program->total, report->logs);
    guint shown = MIN(destinations->len, report->complete ? G_MAXUINT : DESTINATIONS_SHOWN);

    pr_html_append(page,
                   "<details%s><summary><code>%s</code> <span>%s</span></summary>\n<p>%s</p>\n"
                   "<table><tr><th>%s</th><th class=\"n\">%s</th><th class=\"n\">%s</th>"
                   "<th class=\"n\">%s</th><th>%s</th></tr>\n",
                   index < PROGRAMS_OPEN ? " open" : "", name, total, why, _("Destination"),
                   _("Machines"), _("Users"), _("Attempts"), _("Fix"));
    for (guint i = 0; i < shown; i++)
        append_destination(page, cure, &g_array_index(destinations, PrRanked, i));
    g_string_append(page, "</table>\n");
    append_more(page, destinations->len - shown);
    if (seen->overflowed)
        pr_html_append(page, "<p class=\"note\">%s</p>\n",
                       _("It tried more destinations than are kept, as a scan does."));
    g_string_append(page, "</details>\n");
}

GString *
pr_forecast_report_page(const PrForecastReport *report)
{
    GString *page = g_string_new(head);
    g_autoptr(GPtrArray) left_out = pr_left_out_describe(report->logs);
    guint shown = MIN(report->programs->len, report->complete ? G_MAXUINT : PROGRAMS_SHOWN);

    append_result(page, report);
    pr_forecast_chart_append(page, report->forecast);
    if (shown)
        pr_html_append(page, "<h2>%s</h2>\n", _("What would be refused"));
    for (guint i = 0; i < shown; i++)
        append_program(page, report, i);
    append_more(page, report->programs->len - shown);
    pr_html_append(page, "<h2>%s</h2>\n<ul><li>%s</li>\n", _("What this page does not show"),
                   pr_forecast_report_caveat());
    for (guint i = 0; i < left_out->len; i++)
        pr_html_append(page, "<li>%s</li>\n", g_strstrip(left_out->pdata[i]));
    return g_string_append(page, "</ul>\n</body></html>\n");
}
