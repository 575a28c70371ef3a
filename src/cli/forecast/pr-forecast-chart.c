/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-forecast-chart.h"

#include "base/pr-error.h"
#include "pr-html.h"

#define MOST_BARS 96
#define DAY 24
#define YEAR (366 * DAY)

/* In the picture's own units. */
#define WIDTH 520
#define HEIGHT 190
#define LEFT 56
#define TOP 10
#define BOTTOM 24
#define PLOT_WIDTH (WIDTH - LEFT)
#define PLOT_HEIGHT (HEIGHT - TOP - BOTTOM)

typedef struct {
    gint64 first; /* hour */
    gint64 step;  /* hours */
    guint count;
    PrTotal all[MOST_BARS], refused[MOST_BARS];
} Bars;

static int
by_hour(gconstpointer first, gconstpointer second)
{
    const PrHour *a = *(PrHour *const *)first, *b = *(PrHour *const *)second;

    return (a->hour > b->hour) - (a->hour < b->hour);
}

/* One machine with a wrong clock must not squeeze all the others into a bar. */
static GPtrArray *
list_hours(const PrForecast *forecast)
{
    GPtrArray *hours = g_ptr_array_new();
    guint64 left = 0;
    gint64 median = 0;
    GHashTableIter iter;
    PrHour *hour;

    g_hash_table_iter_init(&iter, forecast->hours);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&hour)) {
        g_ptr_array_add(hours, hour);
        left += pr_sighting_count_accounts(&hour->all);
    }
    g_ptr_array_sort(hours, by_hour);
    for (guint64 i = 0, passed = 0; i < hours->len && passed <= left / 2; i++) {
        hour = hours->pdata[i];
        median = hour->hour;
        passed += pr_sighting_count_accounts(&hour->all);
    }
    for (guint i = hours->len; i-- > 0;) {
        if (ABS(((PrHour *)hours->pdata[i])->hour - median) > YEAR)
            g_ptr_array_remove_index(hours, i);
    }
    return hours;
}

static void
fill_bars(Bars *bars, PrForecast *forecast, const GPtrArray *hours)
{
    PrHour **sorted = (PrHour **)hours->pdata;
    gint64 last = sorted[hours->len - 1]->hour;
    gboolean hourly = last - sorted[0]->hour < MOST_BARS;
    guint next = 0;

    bars->first = hourly ? sorted[0]->hour : sorted[0]->hour / DAY * DAY;
    bars->step = hourly ? 1 : ((last - bars->first) / DAY / MOST_BARS + 1) * DAY;
    bars->count = (last - bars->first) / bars->step + 1;
    for (guint i = 0; i < bars->count; i++) {
        g_autoptr(GPtrArray) all = g_ptr_array_new();
        g_autoptr(GPtrArray) refused = g_ptr_array_new();

        for (; next < hours->len && sorted[next]->hour < bars->first + (i + 1) * bars->step;
             next++) {
            g_ptr_array_add(all, &sorted[next]->all);
            g_ptr_array_add(refused, &sorted[next]->refused);
        }
        bars->all[i] = pr_survey_total(&forecast->survey, (PrSighting **)all->pdata, all->len);
        bars->refused[i] =
            pr_survey_total(&forecast->survey, (PrSighting **)refused->pdata, refused->len);
    }
}

static guint64
value_of(const PrTotal *total, gboolean machines)
{
    return machines ? total->machines : total->count;
}

/* An even number, so that the middle line is at a whole one too. */
static guint64
round_up(guint64 value)
{
    guint64 unit = 2;

    while (value > 10 * unit)
        unit *= 10;
    return MAX((value + unit - 1) / unit, 1) * unit;
}

static char *
name_bar(const Bars *bars, guint index)
{
    g_autoptr(GDateTime) time =
        g_date_time_new_from_unix_utc((bars->first + index * bars->step) * 3600);

    return g_date_time_format(time, bars->step == 1 ? "%F %H:00" : "%F");
}

/* In whole numbers, since a locale's decimal comma would break the picture. */
static void
append_bar(GString *page, const Bars *bars, guint index, gboolean machines, guint64 top)
{
    guint pitch = PLOT_WIDTH / bars->count, width = MIN(pitch - MAX(pitch / 5, 1), 48);
    guint x = LEFT + index * PLOT_WIDTH / bars->count + (pitch - width) / 2;
    guint64 values[] = {value_of(&bars->all[index], machines),
                        value_of(&bars->refused[index], machines)};
    g_autofree char *name = name_bar(bars, index);

    pr_html_append(page, "<g><title>%s: %llu / %llu</title>", name, (unsigned long long)values[1],
                   (unsigned long long)values[0]);
    for (guint i = 0; i < G_N_ELEMENTS(values); i++) {
        guint height = values[i] ? MAX((guint)((double)values[i] * PLOT_HEIGHT / top), 1) : 0;

        pr_html_append(page, "<rect class=\"%s\" x=\"%u\" y=\"%u\" width=\"%u\" height=\"%u\"/>",
                       i ? "refused" : "all", x, TOP + PLOT_HEIGHT - height, width, height);
    }
    g_string_append(page, "</g>\n");
}

static void
append_chart(GString *page, const Bars *bars, gboolean machines, const char *title)
{
    g_autofree char *first = name_bar(bars, 0), *last = name_bar(bars, bars->count - 1);
    guint64 top = 0;

    for (guint i = 0; i < bars->count; i++)
        top = MAX(top, value_of(&bars->all[i], machines));
    top = round_up(top);
    pr_html_append(page,
                   "<figure><figcaption>%s</figcaption>\n"
                   "<svg viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"%s\">\n",
                   title, WIDTH, HEIGHT, title);
    for (int half = 0; half <= 2; half++) {
        int y = TOP + PLOT_HEIGHT - half * PLOT_HEIGHT / 2;

        pr_html_append(page,
                       "<path d=\"M%d %dH%d\"/><text x=\"%d\" y=\"%d\" text-anchor=\"end\">%llu"
                       "</text>\n",
                       LEFT, y, WIDTH, LEFT - 6, y + 4, (unsigned long long)top / 2 * half);
    }
    for (guint i = 0; i < bars->count; i++)
        append_bar(page, bars, i, machines, top);
    pr_html_append(page,
                   "<text x=\"%d\" y=\"%d\">%s</text><text x=\"%d\" y=\"%d\" "
                   "text-anchor=\"end\">%s</text></svg></figure>\n",
                   LEFT, HEIGHT - 6, first, WIDTH, HEIGHT - 6, bars->count > 1 ? last : "");
}

void
pr_forecast_chart_append(GString *page, PrForecast *forecast)
{
    g_autoptr(GPtrArray) hours = list_hours(forecast);
    g_autofree char *period = NULL;
    guint days;
    Bars bars;

    if (!hours->len)
        return;
    fill_bars(&bars, forecast, hours);
    days = bars.step / DAY;
    period = days ? g_strdup_printf(g_dngettext(GETTEXT_PACKAGE, "Each bar is %u day, in UTC.",
                                                "Each bar is %u days, in UTC.", days),
                                    days)
                  : g_strdup(_("Each bar is an hour, in UTC."));
    pr_html_append(page, "<h2>%s</h2>\n<div class=\"charts\">\n", _("Over time"));
    append_chart(page, &bars, TRUE, _("Machines"));
    append_chart(page, &bars, FALSE, _("Attempts"));
    pr_html_append(page,
                   "</div>\n<p class=\"note\"><i class=\"refused\"></i>%s <i class=\"all\"></i>%s "
                   "<span>%s</span></p>\n",
                   _("would be refused"), _("the rest of the logs"), period);
}
