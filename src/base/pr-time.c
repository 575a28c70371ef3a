/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-time.h"

#include "pr-error.h"
#include "pr-text.h"

#include <string.h>
#include <time.h>

/* The kernel's rows have 32 bits for it. */
#define LAST_END G_GINT64_CONSTANT(4102444799)
#define FIRST_END 31536000

static guint
unit_seconds(const char *word)
{
    static const struct {
        const char *name;
        guint seconds;
    } units[] = {{"seconds", 1},  {"secs", 1},   {"minutes", 60}, {"mins", 60},
                 {"hours", 3600}, {"hrs", 3600}, {"days", 86400}, {"weeks", 604800}};

    for (guint i = 0; i < G_N_ELEMENTS(units); i++) {
        if (g_str_has_prefix(units[i].name, word))
            return units[i].seconds;
    }
    return 0;
}

gint64
pr_period_parse(const char *written)
{
    g_autofree char *trimmed = pr_text_trim(written);
    g_autofree char *text = g_ascii_strdown(trimmed, -1);
    g_autoptr(GRegex) form = g_regex_new("(\\d{1,9}) *([a-z]+) *", G_REGEX_RAW, 0, NULL);
    g_auto(GStrv) parts = g_regex_split(form, text, 0);
    guint count = g_strv_length(parts);
    gint64 seconds = 0;

    if (count < 3 || count > 16)
        return -1;
    for (guint i = 0; i < count; i += 3) {
        if (*parts[i] || (i + 2 < count && !unit_seconds(parts[i + 2])))
            return -1;
        if (i + 2 < count)
            seconds += g_ascii_strtoll(parts[i + 1], NULL, 10) * unit_seconds(parts[i + 2]);
    }
    return seconds;
}

static GDateTime *
parse_span(const char *text, GDateTime *now)
{
    const char *start = text + (*text == '-');
    g_autofree char *period =
        g_strndup(start, strlen(start) - (g_str_has_suffix(start, " ago") ? strlen(" ago") : 0));
    gint64 seconds = pr_period_parse(period);

    return seconds >= 0 && seconds <= LAST_END ? g_date_time_add_seconds(now, -seconds) : NULL;
}

/* Fills in what ISO 8601 demands and people leave out: the date, a leading zero, the seconds. */
static char *
complete(const char *text, GDateTime *now)
{
    g_autoptr(GRegex) form = g_regex_new(
        "^(?:(\\S+?)[T ] *)?(\\d\\d?)(:\\d\\d)(:[\\d.,]+)?([-+Z].*)?$", G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;
    g_autofree char *today = g_date_time_format(now, "%Y-%m-%d");
    g_auto(GStrv) parts = NULL;
    guint count;

    if (!g_regex_match(form, text, 0, &match))
        return g_strconcat(text, strpbrk(text, "T ") ? "" : "T00:00:00", NULL);
    parts = g_match_info_fetch_all(match);
    count = g_strv_length(parts);
    return g_strconcat(*parts[1] ? parts[1] : today, parts[2][1] ? "T" : "T0", parts[2], parts[3],
                       count > 4 && *parts[4] ? parts[4] : ":00", count > 5 ? parts[5] : "", NULL);
}

static GDateTime *
parse_moment(const char *text, GDateTime *now)
{
    g_autofree char *upper = g_ascii_strup(text, -1);
    g_autofree char *full = complete(upper, now);

    return g_date_time_new_from_iso8601(full, g_date_time_get_timezone(now));
}

GDateTime *
pr_since_parse(const char *written, GDateTime *now, GError **error)
{
    g_autofree char *trimmed = pr_text_trim(written);
    g_autofree char *text = g_ascii_strdown(trimmed, -1);
    g_autoptr(GDateTime) midnight = parse_moment("00:00", now);
    GDateTime *moment;
    guint64 seconds;

    if (g_str_equal(text, "now"))
        moment = g_date_time_ref(now);
    else if (midnight && (g_str_equal(text, "today") || g_str_equal(text, "yesterday")))
        moment = g_date_time_add_days(midnight, text[0] == 'y' ? -1 : 0);
    else if (text[0] == '@' &&
             g_ascii_string_to_unsigned(text + 1, 10, 0, G_MAXUINT32, &seconds, NULL))
        moment = g_date_time_new_from_unix_utc(seconds);
    else if (!(moment = parse_span(text, now)))
        moment = parse_moment(text, now);
    if (!moment)
        pr_refuse_value(
            error, written,
            _("is not a time; write it like 10m, 2h, today, 14:30 or “2026-03-01 14:30”"));
    return moment;
}

gint64
pr_time_now(void)
{
    return g_get_real_time() / G_USEC_PER_SEC;
}

static gint64
read_ns(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * PR_NS_PER_SECOND + now.tv_nsec;
}

gint64
pr_boot_ns(void)
{
    return read_ns(CLOCK_BOOTTIME);
}

gint64
pr_boot_ms(void)
{
    return pr_boot_ns() / 1000000;
}

/* In this order, a delay between the readings cannot pass for a clock that was ahead. */
PrClock
pr_clock_read(void)
{
    gint64 date = read_ns(CLOCK_TAI);
    gint64 offset = date - pr_boot_ns();

    return (PrClock){pr_time_now(), offset};
}

gint64
pr_end_parse_period(const char *text, GError **error)
{
    gint64 seconds = pr_period_parse(text), end = pr_time_now() + seconds;

    if (seconds > 0 && end <= LAST_END)
        return end;
    return pr_refuse_value(error, text, _("is not a period; write it like 15m, 2h, 1h30m or 7d"));
}

/* A time of day that has passed is tomorrow's. */
static GDateTime *
parse_coming(const char *text, GDateTime *now)
{
    g_autoptr(GDateTime) tomorrow = g_date_time_add_days(now, 1);
    GDateTime *moment = parse_moment(text, now);

    if (g_str_equal(text, "TOMORROW"))
        return parse_moment("00:00", tomorrow);
    if (!moment || g_date_time_compare(moment, now) > 0)
        return moment;
    g_date_time_unref(moment);
    return parse_moment(text, tomorrow);
}

gint64
pr_end_parse(const char *written, GDateTime *now, GError **error)
{
    g_autofree char *upper = g_ascii_strup(written, -1);
    g_autoptr(GString) text = g_string_new(upper);
    g_autoptr(GDateTime) epoch = g_date_time_new_from_unix_utc(0);
    g_autoptr(GDateTime) moment = NULL;
    g_autofree char *normal = NULL;
    gint64 end;

    g_string_replace(text, " UTC", "Z", 1);
    g_string_replace(text, " +", "+", 1);
    g_string_replace(text, " -", "-", 1);
    moment = now ? parse_coming(text->str, now) : parse_moment(text->str, epoch);
    end = moment ? g_date_time_to_unix(moment) : 0;
    if (end < FIRST_END || end > LAST_END)
        return pr_refuse_value(error, written,
                               _("is not a date and time between 1971 and 2099; write it like "
                                 "2027-03-01T17:00:00Z"));
    normal = pr_end_to_string(end);
    if (!now && !g_regex_match_simple("[T ].*[-+Z]", text->str, G_REGEX_RAW, 0))
        return pr_refuse_value(error, written,
                               _("has no time zone; write %s for UTC, or an offset such as +01:00 "
                                 "in place of the Z"),
                               normal);
    if (now && end <= g_date_time_to_unix(now))
        return pr_refuse_value(error, written, _("has passed; give a later time"));
    return end;
}

char *
pr_end_to_string(gint64 end)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_utc(end);

    return g_date_time_format(time, "%Y-%m-%dT%H:%M:%SZ");
}

char *
pr_end_describe(gint64 end)
{
    gint64 left = end - pr_time_now();
    guint minutes = (left + 30) / 60;

    if (left <= 0)
        return g_strdup(_("ended"));
    if (left < 60)
        return g_strdup_printf(_("%u s left"), (guint)left);
    if (minutes < 60)
        return g_strdup_printf(_("%u min left"), minutes);
    if (minutes < 48 * 60)
        return g_strdup_printf(_("%u h %u min left"), minutes / 60, minutes % 60);
    return g_strdup_printf(_("%u days left"), minutes / (24 * 60));
}
