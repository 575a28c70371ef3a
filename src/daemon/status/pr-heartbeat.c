/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-heartbeat.h"

#include "base/pr-alarm.h"
#include "base/pr-time.h"

#define SETTLE_MS 500
/* A large policy's status takes long to gather, and passes may follow each other without end. */
#define REST_FACTOR 50

struct PrHeartbeat {
    guint seconds;
    void (*due)(gboolean anyway, gpointer data);
    gpointer data;
    PrAlarm *alarm; /* by the date, since a laptop spends most of a day suspended */
    guint timer;
    guint delay_ms;
    gboolean anyway;
};

static gboolean
on_timer(gpointer data)
{
    PrHeartbeat *heartbeat = data;
    gint64 start = g_get_monotonic_time();

    heartbeat->timer = 0;
    heartbeat->due(heartbeat->anyway, heartbeat->data);
    heartbeat->anyway = FALSE;
    heartbeat->delay_ms =
        CLAMP((g_get_monotonic_time() - start) / 1000 * REST_FACTOR, SETTLE_MS, 60000);
    return G_SOURCE_REMOVE;
}

void
pr_heartbeat_note_pass(PrHeartbeat *heartbeat)
{
    if (!heartbeat->timer)
        heartbeat->timer = g_timeout_add(heartbeat->delay_ms, on_timer, heartbeat);
}

static void
on_alarm(gpointer data)
{
    PrHeartbeat *heartbeat = data;

    heartbeat->anyway = TRUE;
    pr_alarm_set(heartbeat->alarm, pr_time_now() + heartbeat->seconds);
    pr_heartbeat_note_pass(heartbeat);
}

PrHeartbeat *
pr_heartbeat_new(guint seconds, void (*due)(gboolean anyway, gpointer data), gpointer data)
{
    PrHeartbeat *heartbeat = g_new(PrHeartbeat, 1);
    g_autoptr(GError) error = NULL;

    *heartbeat = (PrHeartbeat){seconds, due, data, pr_alarm_new(on_alarm, heartbeat, &error),
                               .delay_ms = SETTLE_MS};
    if (heartbeat->alarm)
        pr_alarm_set(heartbeat->alarm, pr_time_now() + seconds);
    else
        g_warning("%s", error->message);
    return heartbeat;
}

void
pr_heartbeat_free(PrHeartbeat *heartbeat)
{
    g_clear_handle_id(&heartbeat->timer, g_source_remove);
    g_clear_pointer(&heartbeat->alarm, pr_alarm_free);
    g_free(heartbeat);
}
