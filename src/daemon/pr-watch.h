/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells when anything that a set of path lookups depended on has changed, mounts included. */
#pragma once

#include "system/pr-path.h"

typedef struct PrWatch PrWatch;

PrWatch *pr_watch_new(void (*changed)(gpointer data), gpointer data, GError **error);

/* Lookups between these two calls replace the earlier ones. The second returns FALSE if the kernel
 * would not watch them all. */
const PrObserver *pr_watch_begin(PrWatch *watch);
gboolean pr_watch_end(PrWatch *watch);

/* Whether there has been a change since the last pr_watch_begin(). */
gboolean pr_watch_is_stale(PrWatch *watch);
