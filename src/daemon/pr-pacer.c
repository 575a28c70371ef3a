/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-pacer.h"

#include "pr-heap.h"

/* A burst of routes gets a quarter of our time. The gate needs no routes to guard a tunnel. */
#define REST_FACTOR 3
#define LONGEST_REST (G_USEC_PER_SEC / 2)

/* A retry comes after a quarter of the time that passes have failed for, within these bounds. */
#define RETRY_DIVISOR 4
#define SHORTEST_RETRY (G_USEC_PER_SEC / 10)
#define LONGEST_RETRY (30 * G_TIME_SPAN_SECOND)

struct PrPacer {
    gboolean (*pass)(gpointer data);
    gpointer data;
    guint timer;
    gint64 due;
    guint retry;
    gint64 rest_until;
    gint64 failing_since; /* or 0 */
};

PrPacer *
pr_pacer_new(gboolean (*pass)(gpointer data), gpointer data)
{
    PrPacer *pacer = g_new(PrPacer, 1);

    *pacer = (PrPacer){pass, data, .timer = 0};
    return pacer;
}

static void
cancel(PrPacer *pacer)
{
    g_clear_handle_id(&pacer->timer, g_source_remove);
    g_clear_handle_id(&pacer->retry, g_source_remove);
}

void
pr_pacer_free(PrPacer *pacer)
{
    cancel(pacer);
    g_free(pacer);
}

static gboolean
on_time(gpointer pacer)
{
    pr_pacer_run(pacer);
    return G_SOURCE_REMOVE;
}

void
pr_pacer_run(PrPacer *pacer)
{
    gint64 start = g_get_monotonic_time(), end, delay;
    gboolean good;

    cancel(pacer);
    good = pacer->pass(pacer->data);
    pr_heap_trim_soon();
    end = g_get_monotonic_time();
    pacer->rest_until = end + MIN(REST_FACTOR * (end - start), LONGEST_REST);
    if (good || !pacer->failing_since)
        pacer->failing_since = good ? 0 : end;
    if (good)
        return;
    delay = CLAMP((end - pacer->failing_since) / RETRY_DIVISOR, SHORTEST_RETRY, LONGEST_RETRY);
    pacer->retry = g_timeout_add(delay / 1000, on_time, pacer);
}

void
pr_pacer_ask_within(PrPacer *pacer, gint64 delay)
{
    gint64 due = g_get_monotonic_time() + delay;

    if (pacer->timer && pacer->due <= due)
        return;
    g_clear_handle_id(&pacer->timer, g_source_remove);
    pacer->due = due;
    pacer->timer = g_timeout_add((delay + 999) / 1000, on_time, pacer);
}

void
pr_pacer_hurry(PrPacer *pacer)
{
    pr_pacer_ask_within(pacer, 0);
}

void
pr_pacer_ask(PrPacer *pacer)
{
    pr_pacer_ask_within(pacer, MAX(pacer->rest_until - g_get_monotonic_time(), 0));
}

gboolean
pr_pacer_is_due(const PrPacer *pacer)
{
    return pacer->timer != 0;
}
