/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A timer by the date, which goes on through suspend and also rings when the clock is set. */
#pragma once

#include <glib.h>

typedef struct PrAlarm PrAlarm;

PrAlarm *pr_alarm_new(void (*ring)(gpointer data), gpointer data, GError **error);
void pr_alarm_free(PrAlarm *alarm);

/* In seconds after 1970; with 0, only setting the clock rings it. */
void pr_alarm_set(PrAlarm *alarm, gint64 time);
