/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps an answer current for each item that is asked about. Each is looked up on a thread of its
 * own, and its last answer stands meanwhile, so one that is slow delays no other. */
#pragma once

#include "pr-lookup-result.h"

/* How often an @group, or what failed, is looked up again. No file tells of a change there. */
#define PR_ASK_AGAIN_SECONDS 300

typedef struct PrLookupCache PrLookupCache;

typedef struct {
    /* There is news for pr_lookup_cache_poll(); with `last`, no more is expected soon. */
    void (*changed)(gboolean last, gpointer data);
    gpointer data;
    guint again_seconds;
} PrLookupCacheOptions;

PrLookupCache *pr_lookup_cache_new(PrHasher *hasher, const PrLookupCacheOptions *options,
                                   GError **error);
void pr_lookup_cache_free(PrLookupCache *lookup_cache);

/* Asks again whatever has gone stale. Returns whether there is news since the last round. */
gboolean pr_lookup_cache_poll(PrLookupCache *lookup_cache);

/* An item that is not asked about between these two is forgotten. */
void pr_lookup_cache_begin_round(PrLookupCache *lookup_cache, PrEnforcer *enforcer);
void pr_lookup_cache_end_round(PrLookupCache *lookup_cache);

/* NULL until there is one. Valid until the main loop next runs. `stuck` may be NULL. */
const PrLookupResult *pr_lookup_cache_get(PrLookupCache *lookup_cache, PrItemKind kind,
                                          const char *item, gboolean *stuck);

/* Asks again what no watch can vouch for: users, groups, and what failed. */
void pr_lookup_cache_expire(PrLookupCache *lookup_cache);

/* Stands for all that has been asked so far. */
guint64 pr_lookup_cache_mark(const PrLookupCache *lookup_cache);

/* Whether any of that is still on its way, and not stuck. */
gboolean pr_lookup_cache_is_pending(const PrLookupCache *lookup_cache, guint64 mark,
                                    gboolean with_root_paths);

/* The same for first answers to what was asked after `mark`. */
gboolean pr_lookup_cache_has_new(const PrLookupCache *lookup_cache, guint64 mark);

gboolean pr_lookup_cache_is_all_watched(const PrLookupCache *lookup_cache);
