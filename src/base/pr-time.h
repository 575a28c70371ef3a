/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Times and periods, as people give them and as a policy keeps them. */
#pragma once

#include <glib.h>

/* “10m”, “2 hours ago”, “today”, “14:30”, “2026-03-01”, “2026-03-01 14:30”, ISO 8601 or “@SECONDS”.
 * Without a zone, that of `now`. */
GDateTime *pr_since_parse(const char *text, GDateTime *now, GError **error);

/* Below, an end is in seconds after 1970, and 0 stands for none or for a failure. */

gint64 pr_time_now(void);

#define PR_NS_PER_SECOND G_GINT64_CONSTANT(1000000000)

/* Since boot, suspend included, as the kernel programs count. Nobody can set this clock. */
gint64 pr_boot_ns(void);
gint64 pr_boot_ms(void);

/* The date, and what tells whether someone has set it. */
typedef struct {
    gint64 now;
    gint64 offset; /* CLOCK_TAI minus CLOCK_BOOTTIME, in ns: only setting the clock changes it */
} PrClock;

PrClock pr_clock_read(void);

/* “90s”, “2 hours” or “1h30m”, in seconds. Negative if it is none. */
gint64 pr_period_parse(const char *text);

/* The end of such a period that starts now. */
gint64 pr_end_parse_period(const char *text, GError **error);

/* A date and time. With no `now` it must name its zone, to mean the same on every machine.
 * Otherwise it must be later than `now`, from which it takes what it lacks. */
gint64 pr_end_parse(const char *text, GDateTime *now, GError **error);

char *pr_end_to_string(gint64 end);

/* “1 h 58 min left”, or “ended”. */
char *pr_end_describe(gint64 end);
