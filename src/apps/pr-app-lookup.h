/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looks up an app's identity keys on this machine. An item that is missing or unsafe becomes a
 * problem and is left out; as each list is “any one of”, that only narrows. */
#pragma once

#include "policy/pr-policy.h"
#include "pr-item-lookup.h"

typedef struct {
    PrItemKind kind;
    const char *item;       /* of the app's exe, flatpak or snap */
    const PrItemFile *file; /* for a package, its folder */
    guint index;            /* of the file in what was found for the item */
} PrExecutable;

typedef struct {
    GArray *executables; /* PrExecutable */
    GArray *uids;        /* PrInterval */
    GPtrArray *units;    /* cgroup paths, as are the next */
    GPtrArray *cgroups;
    GHashTable *digests; /* the app's, as a set */
    gboolean routable;   /* it is only routed, and has a file, which need be none of the above */
    GPtrArray *refusals; /* those of the findings' problems whose item is there, and is refused */
} PrAppLookup;

typedef struct {
    GPtrArray *problems; /* PrProblem, as are the next */
    GPtrArray *warnings;
} PrFindings;

/* Gives what pr_item_lookup() says of an item, which must outlive the lookup; or NULL if that is
 * not known yet. Sets `stuck` if the lookup has made no progress for a while. */
typedef const PrItemResult *(*PrItemSource)(PrItemKind kind, const char *item, gboolean *stuck,
                                            gpointer data);

/* Does no I/O of its own. */
PrAppLookup *pr_app_lookup_new(const PrApp *app, PrItemSource source, gpointer data,
                               const PrFindings *findings);
void pr_app_lookup_free(PrAppLookup *lookup);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrAppLookup, pr_app_lookup_free)

/* Whether a digest is one of the app's; if not, adds the problem. `digest` is NULL when `failure`
 * says why there is none. */
gboolean pr_app_lookup_check_digest(const PrAppLookup *lookup, const PrApp *app,
                                    const PrExecutable *executable, const char *digest,
                                    const char *failure, GPtrArray *problems);

/* Everything above, hashing as needed: for front ends, which may block. Returns FALSE if the app
 * names executables and none of them would count. */
gboolean pr_app_lookup_check_app(const PrApp *app, const PrFindings *findings);

/* Of the files that its `exe` names now, for its `sha256`. Blocks. */
GPtrArray *pr_app_lookup_digests(const PrApp *app, GError **error);
