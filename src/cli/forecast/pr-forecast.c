/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-forecast.h"

#include "audit/pr-record.h"
#include "policy/pr-app-compare.h"
#include "policy/pr-except.h"

#include <string.h>

#define MOST_HOURS 100000

static void
hour_free(gpointer data)
{
    g_autofree PrHour *hour = data;

    pr_sighting_clear(&hour->all);
    pr_sighting_clear(&hour->refused);
}

void
pr_forecast_init(PrForecast *forecast, const PrLogs *logs)
{
    pr_survey_init(&forecast->survey, logs);
    forecast->hours = g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, hour_free);
    forecast->replay = pr_replay_new(forecast->policy, NULL);
    forecast->matcher = pr_app_matcher_new(forecast->policy);
    forecast->matches = g_array_new(FALSE, FALSE, sizeof(PrAppMatch));
}

void
pr_forecast_clear(PrForecast *forecast)
{
    pr_survey_clear(&forecast->survey);
    pr_sighting_clear(&forecast->all);
    pr_sighting_clear(&forecast->refused);
    g_clear_pointer(&forecast->hours, g_hash_table_unref);
    g_clear_pointer(&forecast->replay, pr_replay_free);
    g_clear_pointer(&forecast->matcher, pr_app_matcher_free);
    g_clear_pointer(&forecast->matches, g_array_unref);
}

/* What was wrong with the process itself would be wrong under any policy. */
static guint8
taint_of(const char *reason)
{
    static const guint8 taints[] = {PR_REASON_FILE_CHANGED,    PR_REASON_PTRACE,
                                    PR_REASON_LOADER_VARIABLE, PR_REASON_USER_NAMESPACE,
                                    PR_REASON_MEMORY_ACCESS,   PR_REASON_UNTRUSTED_CODE,
                                    PR_REASON_UNTRACKED};

    for (guint i = 0; i < G_N_ELEMENTS(taints); i++) {
        if (g_str_equal(reason, pr_record_reason(taints[i])))
            return taints[i];
    }
    return g_str_equal(reason, "other-file") ? PR_REASON_FILE_CHANGED : PR_REASON_NONE;
}

/* Of several reasons for one refusal, the later ones help more. */
typedef enum {
    NO_APP,
    NEARLY_AN_APP,
    NEARLY_GRANTED,
    AN_APP_OF_SOME_USERS,
    AN_APP,
    PERHAPS_GRANTED,
} Closeness;

typedef struct {
    guint8 verdict;
    Closeness closeness;
    const char *reason;
    const PrApp *app;
} Outcome;

static void
offer(Outcome *outcome, Closeness closeness, const char *reason, const PrApp *app)
{
    if (closeness > outcome->closeness)
        *outcome = (Outcome){outcome->verdict, closeness, reason, app};
}

static void
explain(Outcome *outcome, const PrAppMatch *match, const PrDecision *decision,
        const PrLogged *record)
{
    const PrApp *app = match->app;
    gboolean granted = decision->verdict == PR_VERDICT_ALLOW;

    if (match->certainty == PR_IS)
        offer(outcome, pr_app_is_special(app) ? AN_APP_OF_SOME_USERS : AN_APP,
              decision->reason == taint_of(record->reason) ? record->reason : "no-grant", app);
    else if (granted)
        offer(outcome, match->certainty ? PERHAPS_GRANTED : NEARLY_GRANTED,
              match->certainty ? PR_UNPROVEN : match->unmet, app);
    else if (!match->certainty &&
             (g_str_equal(match->unmet, "wrong-digest") || g_strcmp0(record->app, app->name) == 0))
        offer(outcome, NEARLY_AN_APP, match->unmet, app);
}

static PrDecision
decide(const PrForecast *forecast, const PrApp *listener, const PrReplaySubject *subject,
       const PrLogged *record)
{
    return listener ? pr_replay_decide_local(forecast->replay, listener, subject, &record->flow)
                    : pr_replay_decide(forecast->replay, subject, &record->flow);
}

/* Grants unite, so a process gets through if it does as any one of its apps. */
static Outcome
judge(const PrForecast *forecast, const PrLogged *record, const char *name)
{
    gboolean local = g_str_equal(record->reason, "not-served");
    const PrApp *listener = local ? pr_app_matcher_get(forecast->matcher, record->app) : NULL;
    PrReplaySubject subject = {pr_logs_kind_of(name), NULL, taint_of(record->reason)};
    /* The port of an app that has been taken out is open to all. */
    PrDecision decision =
        local && !listener ? (PrDecision){0} : decide(forecast, listener, &subject, record);
    Outcome outcome = {decision.verdict, NO_APP, pr_record_reason(decision.reason), listener};

    for (guint i = 0; outcome.verdict != PR_VERDICT_ALLOW && i < forecast->matches->len; i++) {
        const PrAppMatch *match = &g_array_index(forecast->matches, PrAppMatch, i);

        subject.app = match->app;
        decision = decide(forecast, listener, &subject, record);
        if (decision.verdict == PR_VERDICT_ALLOW && match->certainty == PR_IS)
            outcome.verdict = PR_VERDICT_ALLOW;
        else if (!local)
            explain(&outcome, match, &decision, record);
    }
    return outcome;
}

static void
count(PrForecast *forecast, const PrLogged *record, gboolean refused)
{
    gint64 number = record->time / G_TIME_SPAN_HOUR;
    PrHour *hour = g_hash_table_lookup(forecast->hours, &number);

    pr_sighting_add(&forecast->all, record);
    if (refused)
        pr_sighting_add(&forecast->refused, record);
    if (!hour && record->time && g_hash_table_size(forecast->hours) < MOST_HOURS) {
        hour = g_memdup2(&(PrHour){.hour = number}, sizeof(*hour));
        g_hash_table_insert(forecast->hours, &hour->hour, hour);
    }
    if (hour)
        pr_sighting_add(&hour->all, record);
    if (hour && refused)
        pr_sighting_add(&hour->refused, record);
}

static PrFate
add_refusal(PrForecast *forecast, const PrLogged *record, const char *name, const Outcome *outcome)
{
    g_autofree char *helper =
        g_str_equal(outcome->reason, "not-helper") ? pr_survey_fold_name(record->name) : NULL;
    PrSeen *seen = pr_survey_find(&forecast->survey, helper ? helper : name, outcome->reason,
                                  outcome->app ? outcome->app->name : NULL);
    PrSighting flow = pr_sighting_of_flow(&record->flow);

    if (!seen)
        return PR_LEFT_PAST_LIMIT;
    if (!seen->detail && record->sha256 && g_str_equal(outcome->reason, "wrong-digest"))
        seen->detail = g_strndup(record->sha256, NAME_MAX);
    flow.excepted =
        outcome->app && pr_except_find(flow.inbound ? outcome->app->accept : outcome->app->allow,
                                       flow.addr, pr_service_of(flow.proto, flow.port));
    /* A name is one destination, at however many addresses. */
    if (flow.host)
        flow.addr = (PrAddr){0};
    flow.enforced = outcome->verdict == PR_VERDICT_DENY;
    return pr_survey_add(&forecast->survey, seen, record, &flow);
}

PrFate
pr_forecast_take(const PrLogged *record, gpointer data)
{
    PrForecast *forecast = data;
    const char *name = pr_app_matcher_find(forecast->matcher, record, forecast->matches);
    Outcome outcome;
    gboolean refused;

    if (!name)
        return PR_LEFT_INCOMPLETE;
    if (pr_exclusions_match(forecast->exclusions, record, name))
        return PR_LEFT_EXCLUDED;
    outcome = judge(forecast, record, name);
    refused = forecast->as_written ? outcome.verdict == PR_VERDICT_DENY
                                   : outcome.verdict != PR_VERDICT_ALLOW;
    count(forecast, record, refused);
    return refused ? add_refusal(forecast, record, name, &outcome) : PR_USED;
}

PrTotal
pr_forecast_total(PrForecast *forecast, PrSighting *sighting)
{
    return pr_survey_total(&forecast->survey, &sighting, 1);
}

static int
compare_programs(gconstpointer first, gconstpointer second)
{
    const PrRanked *x = first, *y = second;
    const PrSeen *a = x->item, *b = y->item;
    int order = pr_total_compare(&x->total, &y->total);

    order = order ? order : strcmp(a->exe, b->exe);
    order = order ? order : strcmp(a->reason, b->reason);
    return order ? order : g_strcmp0(a->app, b->app);
}

static int
rest_of(const PrSighting *sighting)
{
    return sighting->excepted << 26 | sighting->enforced << 25 | sighting->inbound << 24 |
           sighting->proto << 16 | sighting->port;
}

static int
compare_destinations(gconstpointer first, gconstpointer second)
{
    const PrRanked *x = first, *y = second;
    const PrSighting *a = x->item, *b = y->item;
    int order = pr_total_compare(&x->total, &y->total);

    order = order ? order : g_strcmp0(a->host, b->host);
    order = order ? order : pr_addr_compare(a->addr, b->addr);
    return order ? order : rest_of(a) - rest_of(b);
}

static GArray *
rank(PrForecast *forecast, GHashTable *set, gsize sighting_offset, GCompareFunc compare)
{
    GArray *ranked = g_array_sized_new(FALSE, FALSE, sizeof(PrRanked), g_hash_table_size(set));
    GHashTableIter iter;
    PrRanked next;

    g_hash_table_iter_init(&iter, set);
    while (g_hash_table_iter_next(&iter, &next.item, NULL)) {
        next.total = pr_forecast_total(forecast, G_STRUCT_MEMBER_P(next.item, sighting_offset));
        g_array_append_val(ranked, next);
    }
    g_array_sort(ranked, compare);
    return ranked;
}

GArray *
pr_forecast_rank_programs(PrForecast *forecast)
{
    return rank(forecast, forecast->survey.programs, offsetof(PrSeen, all), compare_programs);
}

GArray *
pr_forecast_rank_destinations(PrForecast *forecast, const PrSeen *seen)
{
    return rank(forecast, seen->sightings, 0, compare_destinations);
}

char *
pr_forecast_destination(const PrSighting *sighting)
{
    g_autoptr(PrGrant) grant = pr_grant_new(&(PrPrefix){sighting->addr, 128}, sighting->proto);

    grant->host = g_strdup(sighting->host);
    if (sighting->port)
        pr_intervals_add(grant->ports, sighting->port, sighting->port);
    return pr_grant_to_string(grant);
}
