/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The times that --since takes. */
#include "base/pr-time.h"
#include "harness.h"

#define NOW "2026-03-10T12:00:00+02"

/* NULL expects a refusal. */
static void
assert_means(const char *text, const char *expected)
{
    g_autoptr(GDateTime) now = g_date_time_new_from_iso8601(NOW, NULL);
    g_autoptr(GError) error = NULL;
    g_autoptr(GDateTime) moment = pr_since_parse(text, now, &error);
    g_autofree char *found = moment ? g_date_time_format_iso8601(moment) : NULL;

    g_assert_cmpstr(found, ==, expected);
    if (!expected) {
        assert_contains(error->message, text);
        assert_contains(error->message, "is not a time; write it like 10m");
    }
}

TEST(a_span_counts_back_from_now)
{
    assert_means("now", NOW);
    assert_means("30s", "2026-03-10T11:59:30+02");
    assert_means("10m", "2026-03-10T11:50:00+02");
    assert_means(" 2 Hours ago ", "2026-03-10T10:00:00+02");
    assert_means("-1d", "2026-03-09T12:00:00+02");
    assert_means("2 weeks", "2026-02-24T12:00:00+02");
}

TEST(a_span_takes_the_usual_abbreviations)
{
    assert_means("30 secs", "2026-03-10T11:59:30+02");
    assert_means("10 mins ago", "2026-03-10T11:50:00+02");
    assert_means("1hr", "2026-03-10T11:00:00+02");
    assert_means("2 hrs", "2026-03-10T10:00:00+02");
}

TEST(days_and_clock_times_are_in_the_local_zone)
{
    assert_means("Today", "2026-03-10T00:00:00+02");
    assert_means("yesterday", "2026-03-09T00:00:00+02");
    assert_means("09:30", "2026-03-10T09:30:00+02");
    assert_means("09:30:15", "2026-03-10T09:30:15+02");
    assert_means("2026-03-01", "2026-03-01T00:00:00+02");
    assert_means("2026-03-01 14:30", "2026-03-01T14:30:00+02");
}

TEST(an_hour_needs_no_leading_zero)
{
    assert_means("9:30", "2026-03-10T09:30:00+02");
    assert_means("2026-03-01 9:30", "2026-03-01T09:30:00+02");
}

TEST(a_given_zone_or_a_unix_time_is_taken_as_it_is)
{
    assert_means("2026-03-01T14:30:00Z", "2026-03-01T14:30:00Z");
    assert_means("2026-03-01t14:30:00-05:00", "2026-03-01T14:30:00-05");
    assert_means("@86400", "1970-01-02T00:00:00Z");
}

TEST(a_zone_after_the_minutes_is_not_misread)
{
    assert_means("2026-03-01T14:30Z", "2026-03-01T14:30:00Z");
    assert_means("2026-03-01 14:30+05:30", "2026-03-01T14:30:00+05:30");
}

TEST(what_is_no_time_or_could_be_two_is_refused)
{
    const char *texts[] = {"",      "10",         "5ms",        "1 month", "1.5h",
                           "25:00", "2026-02-30", "01/02/2026", "@-1",     "999999999w"};

    for (guint i = 0; i < G_N_ELEMENTS(texts); i++)
        assert_means(texts[i], NULL);
}
