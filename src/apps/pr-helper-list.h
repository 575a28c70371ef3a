/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An app's own programs, as they were found. */
#pragma once

#include "base/pr-path.h"
#include "bpf/abi/root-paths.h"

#define PR_MAX_HELPERS 4096
#define PR_MAX_HELPER_FOLDERS 4096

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

/* What stands for a script in the kernel, whether it is an app or a helper. */
guint64 pr_helpers_script_token(const char *real);
