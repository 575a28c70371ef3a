/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The audit log on disk: JSON Lines, rotated, and readable by root alone. */
#pragma once

#include <glib.h>

typedef struct {
    const char *directory;
    int fd; /* -1 until the first write */
} PrLogFile;

/* Appends the whole line or nothing. */
gboolean pr_log_file_append(PrLogFile *file, const char *line, GError **error);

typedef struct {
    guint32 uid; /* 0 for everyone's records */
    char *since; /* a time as records spell it, or NULL */
} PrLogFilter;

/* Reads a bounded amount, so that no caller can hold the daemon. Moves `cursor` on, and returns
 * whether there is more. */
gboolean pr_log_file_read(const PrLogFile *file, char **cursor, const PrLogFilter *filter,
                          GPtrArray *lines);
