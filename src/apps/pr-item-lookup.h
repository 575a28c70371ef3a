/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What one item of an app's identity keys is on this machine. This is the part of a lookup that
 * can block; pr-app-lookup.h judges what it finds. */
#pragma once

#include "base/pr-path.h"
#include "pr-script.h"

#define PR_MAX_GLOB_MATCHES 4096

typedef enum {
    PR_ITEM_EXE,
    PR_ITEM_PINNED_EXE, /* of an app with sha256, so a user's file is worth a look */
    PR_ITEM_FLATPAK,    /* an id */
    PR_ITEM_SNAP,
    PR_ITEM_CGROUP, /* a path below the root */
    PR_ITEM_USER,
    PR_N_ITEM_KINDS
} PrItemKind;

typedef struct {
    char *text; /* the item, or what it matched */
    PrPath *path;
    PrScript *script; /* NULL for a binary */
    char *weak_code;  /* where a user can write what the binary loads, or NULL */
    /* Worked out once, since any number of apps may name the file. */
    PrInterpreterKind runs; /* what it is, or what it is a wrapper of */
    gboolean is_interpreter;
} PrItemFile;

typedef struct {
    GPtrArray *files;    /* PrItemFile: a glob's programs, a package's folders, or a cgroup.procs */
    gboolean is_pattern; /* the item is a glob or starts with “~/”, so any number of files match */
    gboolean too_many;
    GArray *uids; /* PrInterval; NULL unless the user or group is known */
} PrItemResult;

/* `observer` may be NULL. */
PrItemResult *pr_item_lookup(PrItemKind kind, const char *item, const PrObserver *observer);
void pr_item_result_free(PrItemResult *found);

gboolean pr_item_file_is_runnable(const PrItemFile *file);
