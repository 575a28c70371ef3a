/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The mark that `procroute off` leaves. It is empty, or holds the time at which a pause ends. */
#pragma once

#include <glib.h>

/* `until` is a value of pr_boot_ms(), or 0 for no end. */
gboolean pr_off_write(const char *path, gint64 until, GError **error);

/* Succeeds also if there was no mark. */
gboolean pr_off_remove(const char *path, gboolean *was_off, GError **error);

/* Whether enforcement is off or paused. Removes a mark that has ended. */
gboolean pr_off_read(const char *path, gint64 *until);

/* That end by the clock as it is now set, in seconds after 1970. */
gint64 pr_off_date(gint64 until);
