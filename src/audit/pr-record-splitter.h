/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the records in a log: JSON Lines, an array however it is laid out, or syslog lines that end
 * in an object. */
#pragma once

#include <glib.h>

#define PR_LONGEST_RECORD 65536

typedef struct {
    /* May overwrite `record`. Gets "" for a line or object that is none. */
    void (*take)(char *record, gpointer data);
    gpointer data;

    char record[PR_LONGEST_RECORD + 1];
    gsize length;
    guint depth;
    gboolean in_string;
    gboolean escaped;
    gboolean stray; /* this line has text outside an object */
    char last;
} PrRecordSplitter;

/* A whole file, which may be gzipped. */
gboolean pr_record_splitter_read(const char *path, void (*take)(char *record, gpointer data),
                                 gpointer data, GError **error);

void pr_record_splitter_feed(PrRecordSplitter *splitter, const char *text, gsize length);
void pr_record_splitter_finish(PrRecordSplitter *splitter);
