/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The file by which our polkit rule knows that changing a system-wide profile takes an
 * administrator's password. It is on disk, so that the rule holds while the daemon cannot run. */
#pragma once

#include <glib.h>

typedef struct PrPasswordMark PrPasswordMark;

/* `settled` runs when it is no longer busy. */
PrPasswordMark *pr_password_mark_new(const char *directory, void (*settled)(gpointer data),
                                     gpointer data);
void pr_password_mark_free(PrPasswordMark *mark);

/* Makes or removes it, on a thread, and tries again until that has worked. */
void pr_password_mark_set(PrPasswordMark *mark, gboolean wanted);

gboolean pr_password_mark_is_busy(const PrPasswordMark *mark);

/* Why it is not as it should be, or NULL. */
const GError *pr_password_mark_error(const PrPasswordMark *mark);
