/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Follows a path as the kernel would, to learn whether anyone but root could change where it
 * leads, and what to watch for such a change. */
#pragma once

#include <glib.h>
#include <sys/stat.h>

typedef struct {
    /* Called before `name`, which may be a glob, is looked up in `path`; and with NULL for the
     * file at the end. */
    void (*visit)(const char *path, const char *name, gpointer data);
    gpointer data;
} PrObserver;

typedef struct {
    char *real;      /* without symlinks; NULL if the path leads nowhere */
    char *weak_link; /* the first step that a user could change, or NULL */
    int failure;     /* an errno, when `real` is NULL */
    struct stat status;
} PrPath;

/* `observer` may be NULL, here and below. */
void pr_path_observe(const PrObserver *observer, const char *path, const char *name);

PrPath *pr_path_follow(const char *path, const PrObserver *observer);
void pr_path_free(PrPath *path);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrPath, pr_path_free)

gboolean pr_others_can_write(const struct stat *status);

/* For reading; -1 for anything but a regular file. */
int pr_path_open_regular(const char *path);

gboolean pr_path_is_glob(const char *path);

/* The paths that match, at most `limit` + 1 of them. */
GPtrArray *pr_path_expand(const char *pattern, guint limit, const PrObserver *observer);
