/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns the programs that were found for each app into file sets. The work on an item's files is
 * done once in a round, however many apps name that item. */
#pragma once

#include "apps/pr-app-lookup.h"
#include "daemon/nm/pr-policy-set.h"
#include "pr-lookup-cache.h"
#include "pr-resolved.h"

/* One round over all apps. */
typedef struct PrAppFiles PrAppFiles;

/* It adds scripts and snaps to `names`. To `paths` it adds the reason that a process at a granted
 * path has no identity, under pr_app_files_path_key(). */
PrAppFiles *pr_app_files_new(PrLookupCache *lookup_cache, PrFileVersions *versions,
                             GHashTable *names, GHashTable *paths);
void pr_app_files_free(PrAppFiles *files);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrAppFiles, pr_app_files_free)

/* Fills in `file_sets` and `program`, and adds to `problems`. */
void pr_app_files_resolve(PrAppFiles *files, const PrPolicyEntry *entry, const PrApp *app,
                          const PrAppLookup *lookup, PrResolved *resolved);

/* `policy` is its name token. */
char *pr_app_files_path_key(guint32 policy, const char *path);
