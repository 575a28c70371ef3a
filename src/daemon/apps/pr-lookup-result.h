/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What was found for one item of an app, with the ids of its files as the kernel sees them. */
#pragma once

#include "apps/pr-helpers.h"
#include "apps/pr-item-lookup.h"
#include "base/pr-watch.h"
#include "loader/pr-enforcer.h"
#include "pr-file-versions.h"
#include "pr-hasher.h"

/* Not an app's item, but a file that is watched in the same way. */
#define PR_ITEM_RESOLV_CONF PR_N_ITEM_KINDS

/* For each PrHelpersKind. No row depends on the last, which is only about search paths. */
#define PR_ITEM_HELPERS (PR_N_ITEM_KINDS + 1 + PR_HELPERS_OF_APP)
#define PR_ITEM_NAMED_HELPERS (PR_ITEM_HELPERS + PR_HELPERS_NAMED)
#define PR_ITEM_ROOT_PATHS (PR_ITEM_HELPERS + PR_HELPERS_FOLDERS)

typedef struct {
    PrFileId file_id;      /* zeroed if the file could not be seen */
    PrFileId path;         /* set if any file that root puts at this path is to count */
    PrDigest *digest;      /* if it is pinned, and could be opened */
    struct pr_name script; /* its token is 0 unless this is a script that can be recognised */
    GPtrArray *spellings;  /* of that script's path; or NULL */
} PrInspectedFile;

typedef struct {
    PrItemKind kind;
    char *item;
    PrEnforcer *enforcer;
    PrHasher *hasher;
    PrWatched *watched;

    PrItemResult *found; /* NULL unless the item is an app's */
    GArray *inspected;   /* PrInspectedFile, one for each found file */
    gboolean failed;     /* a file that may exist could not be read */

    gboolean local_dns;  /* resolv.conf names only this machine */
    GArray *dns_servers; /* PrPrefix: the others that it names */

    PrHelpers *helpers; /* `inspected` then has its binaries, followed by its runtimes */
    GArray *binaries;   /* the file set of those binaries */
    gint64 rest_until;  /* no new search for helpers starts before this time */
} PrLookupResult;

/* These belong to the main loop. */
PrLookupResult *pr_lookup_result_new(PrItemKind kind, const char *item, PrEnforcer *enforcer,
                                     PrHasher *hasher, PrWatch *watch);
void pr_lookup_result_free(PrLookupResult *result);

/* Fills it in. Blocks, so it belongs on a thread. */
void pr_lookup_result_fill(PrLookupResult *result);

/* Whether something failed that may work next time, with no change to be seen. */
gboolean pr_lookup_result_is_unsure(const PrLookupResult *result);

/* Appends the ids by which a granted file counts: its own, and that of its path. */
void pr_inspected_file_add_ids(const PrInspectedFile *inspected, GArray *files);
