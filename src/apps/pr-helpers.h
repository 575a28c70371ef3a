/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An app's own programs on this machine: those of its package and of its own folder, and what its
 * wrapper starts. Only root can change any of them. */
#pragma once

#include "base/pr-path.h"
#include "bpf/abi/root-paths.h"

#define PR_MAX_HELPERS 4096
#define PR_MAX_HELPER_FOLDERS 4096

typedef enum {
    PR_HELPERS_OF_APP,  /* the item is one of `exe` */
    PR_HELPERS_NAMED,   /* one of `helpers` */
    PR_HELPERS_FOLDERS, /* a program's folder, or "" for the loader's; finds only search paths */
} PrHelpersKind;

/* A shared runtime, as a wrapper starts it. */
typedef struct {
    char *runtime;
    GStrv arguments; /* the last is the app's file */
    guint64 token;   /* of that file */
} PrRuntimeStart;

typedef struct {
    GHashTable *programs; /* a set of real paths, for people */
    GPtrArray *binaries;  /* those of them that are no scripts */
    GArray *tokens;       /* guint64: of its scripts, other files and folders */
    GHashTable
        *root_paths; /* path to a guint64: a token, which need not be its, or PR_ROOT_PATH_FOLDER */
    GPtrArray *runtimes; /* PrRuntimeStart */
    gboolean too_many;   /* so some are left out */
} PrHelpers;

/* Blocks. `observer` may be NULL. */
PrHelpers *pr_helpers_find(PrHelpersKind kind, const char *item, const PrObserver *observer);
void pr_helpers_free(PrHelpers *helpers);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrHelpers, pr_helpers_free)

/* Whether a program, by any of its names, is one of them. Blocks. */
gboolean pr_helpers_has(const PrHelpers *helpers, const char *program);

/* What stands for a script in the kernel, whether it is an app or a helper. */
guint64 pr_helpers_script_token(const char *real);
