/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads text as people save and ship it: UTF-8 or UTF-16, with or without a byte-order mark, with
 * any line ends, and perhaps packed by gzip. It comes out as UTF-8 with LF. */
#pragma once

#include <glib.h>

/* Returns FALSE, with an error, to stop. */
typedef gboolean (*PrTextSink)(const char *text, gsize length, gpointer data, GError **error);

/* In pieces, and in bounded memory. “-” is standard input. Errors do not name the file. */
gboolean pr_text_file_stream(const char *path, PrTextSink sink, gpointer data, GError **error);

/* All of it. */
char *pr_text_file_read(const char *path, guint most_mib, GError **error);
