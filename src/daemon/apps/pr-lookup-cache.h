/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Caches the lookup of each item, and repeats it when its files change. Each lookup has a thread of
 * its own and the last result is used meanwhile, so a slow one delays no other. */
#pragma once

#include "pr-lookup-result.h"

/* How often an @group, or what failed, is looked up again. No file tells of a change there. */
#define PR_ASK_AGAIN_SECONDS 300

typedef struct PrLookupCache PrLookupCache;

typedef struct {
    /* A lookup has ended or is stuck. With `last`, no other is running. */
    void (*changed)(gboolean last, gpointer data);
    gpointer data;
    guint again_seconds;
} PrLookupCacheOptions;

PrLookupCache *pr_lookup_cache_new(PrHasher *hasher, const PrLookupCacheOptions *options,
                                   GError **error);
void pr_lookup_cache_free(PrLookupCache *lookup_cache);

/* Repeats the stale lookups. Returns whether any result has changed since the last round. */
gboolean pr_lookup_cache_poll(PrLookupCache *lookup_cache);

/* An item that pr_lookup_cache_get() is not called for between these two is dropped. */
void pr_lookup_cache_begin_round(PrLookupCache *lookup_cache, PrEnforcer *enforcer);
void pr_lookup_cache_end_round(PrLookupCache *lookup_cache);

/* NULL until the item's first lookup ends. Valid until the main loop next runs. `stuck` may be
 * NULL. */
const PrLookupResult *pr_lookup_cache_get(PrLookupCache *lookup_cache, PrItemKind kind,
                                          const char *item, gboolean *stuck);

/* Repeats the lookups whose changes inotify does not report: users, groups, and what failed. */
void pr_lookup_cache_expire(PrLookupCache *lookup_cache);

/* A counter that identifies the lookups requested so far. */
guint64 pr_lookup_cache_mark(const PrLookupCache *lookup_cache);

/* Whether a lookup requested up to `mark` is still running, and not stuck. */
gboolean pr_lookup_cache_is_pending(const PrLookupCache *lookup_cache, guint64 mark,
                                    gboolean with_root_paths);

/* Whether an item's first lookup, requested after `mark`, is still running. */
gboolean pr_lookup_cache_has_new(const PrLookupCache *lookup_cache, guint64 mark);

gboolean pr_lookup_cache_is_all_watched(const PrLookupCache *lookup_cache);
