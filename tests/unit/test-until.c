/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Grants that end by themselves. */
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "harness.h"
#include "policies.h"
#include "policy/analyse/pr-remainder.h"
#include "policy/compile/pr-deadlines.h"
#include "policy/compile/pr-rows.h"
#include "policy/pr-edit.h"
#include "policy/pr-sets.h"

#define PAST " until 2001-01-01T00:00:00Z"
#define SOON " until 2090-01-01T00:00:00Z"
#define LATE " until 2095-01-01T00:00:00Z"

TEST(a_stored_end_has_a_zone_and_is_kept_in_utc)
{
    static const char *const cases[][2] = {
        {"2090-01-01T01:00+01:00", SOON},
        {"2090-01-01 00:00 utc", SOON},
        {"2089-12-31t19:00:00-05", SOON},
        {"2090-01-01 00:00", "write 2090-01-01T00:00:00Z for UTC"},
        {"2090-01-01", "has no time zone"},
        {"17:00Z", "is not a date"},
        {"2h", "is not a date"},
        {"2101-01-01T00:00Z", "is not a date"}};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *text = g_strconcat("vpn tcp 22 UNTIL ", cases[i][0], NULL);
        g_autoptr(GError) error = NULL;
        g_autoptr(PrGrant) grant = pr_grant_parse(text, &error);
        g_autofree char *found = grant ? pr_grant_to_string(grant) : g_strdup(error->message);

        assert_contains(found, cases[i][1]);
    }
}

TEST(a_typed_end_is_the_next_such_local_time)
{
    g_autoptr(GDateTime) now = g_date_time_new_from_iso8601("2030-03-10T12:00:00+02", NULL);
    gint64 start = g_date_time_to_unix(now);

    g_assert_cmpint(pr_end_parse("13:00", now, NULL) - start, ==, 3600);
    g_assert_cmpint(pr_end_parse("11:00", now, NULL) - start, ==, 82800);
    g_assert_cmpint(pr_end_parse("Tomorrow", now, NULL) - start, ==, 43200);
    g_assert_cmpint(pr_period_parse(" 1H 30 min"), ==, 5400);
    g_assert_cmpint(pr_period_parse("1h30"), <, 0);
    g_assert_cmpint(pr_period_parse("2 months"), <, 0);
    g_assert_cmpint(pr_period_parse("1.5h"), <, 0);
}

/* 0 if no row has it, and G_MAXINT64 for ever. */
static gint64
end_in_rows(const GArray *rows, guint64 table, guint32 service)
{
    guint64 services =
        g_array_index(rows, PrRow, g_array_index(rows, PrRow, PR_SLICE_FIRST(table)).range.value)
            .prefix.services;
    const struct pr_interval_row *last = NULL;
    gint64 end = 0;

    for (guint i = 0; i < PR_SLICE_COUNT(services); i++) {
        const struct pr_interval_row *row =
            &g_array_index(rows, PrRow, PR_SLICE_FIRST(services) + i).interval;

        g_assert_true(!last || last->last < row->first);
        if (row->first <= service && service <= row->last)
            end = row->until ? (gint64)row->until : G_MAXINT64;
        last = row;
    }
    return end;
}

TEST(each_port_lasts_as_long_as_its_last_grant)
{
    static const char *const ends[] = {"", PAST, SOON, LATE};

    for (int round = 0; round < 300; round++) {
        g_autoptr(GPtrArray) grants = pr_grants_new();
        g_autoptr(GArray) rows = g_array_set_size(pr_rows_new(), 1);
        gint64 expected[30] = {0};
        guint64 table;

        for (guint left = 1 + below(6); left > 0; left--) {
            guint first = 1 + below(20), last = first + below(8), kind = below(G_N_ELEMENTS(ends));
            g_autofree char *text =
                g_strdup_printf("10.0.0.5 tcp %u-%u%s", first, last, ends[kind]);
            PrGrant *grant = pr_grant_parse(text, NULL);
            gint64 end = kind ? pr_rows_time(grant->until) : G_MAXINT64;

            for (guint port = first; kind != 1 && port <= last; port++)
                expected[port] = MAX(expected[port], end);
            g_ptr_array_add(grants, grant);
        }
        table = pr_rows_write_grants(rows, grants);
        for (guint port = 1; port < G_N_ELEMENTS(expected); port++)
            g_assert_cmpint(end_in_rows(rows, table, pr_service_of(PR_PROTO_TCP, port)), ==,
                            expected[port]);
    }
}

TEST(an_edit_drops_what_has_ended_and_moves_an_end)
{
    g_autoptr(GHashTable) data = pr_data_new();
    g_autoptr(PrGrant) later = pr_grant_parse("10.0.0.6 tcp 22" LATE, NULL);

    pr_edit_set(data, "App.A.Allow", "10.0.0.5" PAST "; 10.0.0.6 tcp ssh" SOON "; nonsense 0x");
    pr_edit_set(data, "allow.everyone", "vpn" PAST);
    pr_edit_set(data, "app.a.args", "vpn" PAST);
    pr_edit_drop_ended(data);
    pr_edit_add_grant(data, "app.a.allow", later);
    g_assert_cmpstr(pr_edit_get(data, "app.a.allow"), ==, "nonsense 0x; 10.0.0.6 tcp 22" LATE);
    g_assert_null(pr_edit_get(data, "allow.everyone"));
    g_assert_nonnull(pr_edit_get(data, "app.a.args"));
}

TEST(a_later_end_is_a_gain_and_an_earlier_one_is_none)
{
    static const char *const cases[][3] = {{"vpn" LATE, "vpn" SOON, "vpn" LATE},
                                           {"vpn" SOON, "vpn" LATE, ""},
                                           {"vpn", "vpn" LATE, "vpn"},
                                           {"vpn" SOON, "vpn", ""},
                                           {"vpn" PAST, "10.0.0.5", ""}};

    for (guint i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(GPtrArray) after = pr_grants_new();
        g_autoptr(GPtrArray) before = pr_grants_new();
        g_autoptr(GPtrArray) gained = NULL;
        g_autofree char *text = NULL;

        g_ptr_array_add(after, pr_grant_parse(cases[i][0], NULL));
        g_ptr_array_add(before, pr_grant_parse(cases[i][1], NULL));
        gained = pr_remainder(after, before);
        text = pr_text_join(gained, "; ");
        g_assert_cmpstr(text, ==, cases[i][2]);
    }
}

#define HOUR G_GINT64_CONSTANT(3600)
#define NOON G_GINT64_CONSTANT(1893499200) /* 2030-01-01T12:00:00Z */
#define AT_ONE "allow.everyone=vpn tcp 22 until 2030-01-01T13:00:00Z"

/* The seconds that the policy's last grant has left, `uptime` after a boot at noon, by a clock
 * that is wrong by `error`. */
static gint64
time_left(PrDeadlines *deadlines, const char *text, gint64 uptime, gint64 error,
          gint64 kernel_error)
{
    g_autoptr(PrPolicy) policy = policy_from_text(text);
    PrClock clock = {NOON + uptime + error, (NOON + error) * PR_NS_PER_SECOND};
    const GPtrArray *grants = policy->everyone;

    pr_deadlines_begin(deadlines, clock, (NOON + kernel_error) * PR_NS_PER_SECOND);
    pr_deadlines_follow(deadlines, policy, "uuid");
    pr_deadlines_finish(deadlines);
    return MAX(((const PrGrant *)grants->pdata[grants->len - 1])->until - clock.now, 0);
}

static PrDeadlines *
restart(PrDeadlines *before, gboolean reboot)
{
    GVariantDict dictionary = G_VARIANT_DICT_INIT(NULL);
    PrDeadlines *after = pr_deadlines_new();
    g_autoptr(GVariant) state = NULL;

    pr_deadlines_save_durable(before, &dictionary);
    if (!reboot)
        pr_deadlines_save_runtime(before, &dictionary);
    state = g_variant_ref_sink(g_variant_dict_end(&dictionary));
    pr_deadlines_load(after, state);
    pr_deadlines_free(before);
    return after;
}

TEST(however_the_clock_is_set_the_time_left_never_grows)
{
    for (int round = 0; round < 300; round++) {
        g_autoptr(PrDeadlines) deadlines = pr_deadlines_new();
        gint64 uptime = 0, error = 0, highest = 0;

        for (int step = 0; step < 12; step++) {
            highest = MAX(highest, error);
            g_assert_cmpint(time_left(deadlines, AT_ONE, uptime, error, 0), ==,
                            MAX(HOUR - uptime - highest, 0));
            if (one_in(3))
                deadlines = restart(deadlines, FALSE);
            uptime += below(400);
            error = (gint64)below(3 * HOUR) - 2 * HOUR - HOUR / 2;
        }
    }
}

TEST(a_reboot_with_an_earlier_date_keeps_a_grant_ended_or_shortened)
{
    g_autoptr(PrDeadlines) deadlines = pr_deadlines_new();

    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, 0, 0), ==, HOUR);
    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, -9 * HOUR, 0), ==, HOUR);
    deadlines = restart(deadlines, TRUE);
    g_assert_cmpint(time_left(deadlines, AT_ONE, 60, -9 * HOUR, -9 * HOUR), ==, HOUR - 60);
    g_assert_cmpint(time_left(deadlines, AT_ONE, HOUR, -9 * HOUR, -9 * HOUR), ==, 0);
    deadlines = restart(deadlines, TRUE);
    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, -99 * HOUR, -99 * HOUR), ==, 0);
}

TEST(a_date_that_only_the_kernel_saw_ends_old_grants_and_no_new_one)
{
    g_autoptr(PrDeadlines) deadlines = pr_deadlines_new();
    const char *more = AT_ONE "; vpn tcp 80 until 2030-01-01T13:00:00Z";

    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, 0, 0), ==, HOUR);
    /* Twice, as the kernel keeps its date for as long as the new rows cannot be put in. */
    for (int pass = 0; pass < 2; pass++)
        g_assert_cmpint(time_left(deadlines, more, 0, 0, 999 * HOUR), ==, HOUR);
    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, 0, 0), ==, 0);
}

TEST(a_grant_stays_ended_while_its_policy_is_disarmed_and_is_new_once_it_was_removed)
{
    g_autoptr(PrDeadlines) deadlines = pr_deadlines_new();
    g_autoptr(PrPolicy) disarmed = policy_from_text(AT_ONE);

    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, 2 * HOUR, 0), ==, 0);
    pr_policy_disarm(disarmed);
    pr_deadlines_begin(deadlines, (PrClock){NOON, NOON * PR_NS_PER_SECOND}, 0);
    pr_deadlines_follow(deadlines, disarmed, "uuid");
    pr_deadlines_finish(deadlines);
    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, 0, 0), ==, 0);
    time_left(deadlines, "allow.everyone=vpn", 0, 0, 0);
    g_assert_cmpint(time_left(deadlines, AT_ONE, 0, 0, 0), ==, HOUR);
}

TEST(a_key_may_have_only_so_many_different_ends)
{
    for (guint ends = PR_MAX_ENDS; ends <= PR_MAX_ENDS + 1; ends++) {
        g_autoptr(GString) text = g_string_new("guard=Corp\nallow.everyone=vpn icmp");
        g_autoptr(PrPolicy) policy = NULL;

        for (guint i = 0; i < 2 * ends; i++) {
            g_autofree char *end = pr_end_to_string(NOON + i / 2);

            g_string_append_printf(text, "; vpn tcp %u until %s", i + 1, end);
        }
        policy = policy_from_text(text->str);
        g_assert_cmpuint(policy->problems->len, ==, ends > PR_MAX_ENDS);
        g_assert_cmpuint(count_grants(policy), ==, ends > PR_MAX_ENDS ? 0 : 2 * ends + 1);
    }
}
