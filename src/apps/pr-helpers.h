/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An app's own programs on this machine: those of its package and of its own folder, and what its
 * wrapper starts. Only root can change any of them. */
#pragma once

#include "pr-helper-list.h"

typedef enum {
    PR_HELPERS_OF_APP,  /* the item is one of `exe` */
    PR_HELPERS_NAMED,   /* one of `helpers` */
    PR_HELPERS_FOLDERS, /* a program's folder, or "" for the loader's; finds only search paths */
} PrHelpersKind;

/* Blocks. `observer` may be NULL. */
PrHelpers *pr_helpers_find(PrHelpersKind kind, const char *item, const PrObserver *observer);
void pr_helpers_free(PrHelpers *helpers);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrHelpers, pr_helpers_free)

/* Whether a program, by any of its names, is one of them. Blocks. */
gboolean pr_helpers_has(const PrHelpers *helpers, const char *program);
