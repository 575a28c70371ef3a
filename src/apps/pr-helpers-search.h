/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Collects files and folders for pr-helpers.c. Whatever a user could change is left out. */
#pragma once

#include "pr-helper-list.h"

typedef struct {
    PrHelpers *found;
    const PrObserver *observer;
    GHashTable *seen; /* what has been looked at, each under a word for how */
    guint folders;
} PrHelpersSearch;

/* TRUE only the first time. */
gboolean pr_helpers_first_visit(PrHelpersSearch *search, const char *how, const char *path);

/* NULL unless it exists, and is root's. */
PrPath *pr_helpers_follow(PrHelpersSearch *search, const char *text);

gboolean pr_helpers_is_program(const PrPath *path);

/* A program, or a file for a runtime to run. */
void pr_helpers_add_file(PrHelpersSearch *search, const char *text, const PrPath *path);

/* Notes a folder and `depth` levels below it as fit for search paths; if they are the app's `own`,
 * also adds all that is in them. */
void pr_helpers_add_tree(PrHelpersSearch *search, const char *text, guint depth, gboolean own);

/* Adds the programs among these paths, and the folders that hold nothing else. */
void pr_helpers_add_package(PrHelpersSearch *search, GStrv paths);

void pr_helpers_add_root_path(PrHelpersSearch *search, const char *text, guint64 value);
