/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells when anything that a path lookup depended on has changed, mounts included. */
#pragma once

#include "pr-path.h"

typedef struct PrWatch PrWatch;

/* What one lookup depended on. */
typedef struct PrWatched PrWatched;

/* `changed` runs from the main loop when some PrWatched has become stale. */
PrWatch *pr_watch_new(void (*changed)(gpointer data), gpointer data, GError **error);
void pr_watch_free(PrWatch *watch);

/* Takes in the changes that the main loop has yet to see. Returns how many there have ever been. */
guint64 pr_watch_poll(PrWatch *watch);

/* May outlive the watch. */
PrWatched *pr_watched_new(PrWatch *watch);
void pr_watched_free(PrWatched *watched);

/* For the lookup, which may be on another thread. */
const PrObserver *pr_watched_observer(PrWatched *watched);

/* Says that the lookup is over, from its own thread. Until then, any mount that comes and goes too
 * quickly to be seen makes it stale. */
void pr_watched_end(PrWatched *watched);

gboolean pr_watched_is_stale(const PrWatched *watched);

/* FALSE if the kernel would not watch it all. */
gboolean pr_watched_is_complete(const PrWatched *watched);
