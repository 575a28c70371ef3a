/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the files that users give us. “-” is standard input. Errors do not name the file. */
#pragma once

#include <gio/gio.h>

/* The file's descriptor, or -1. */
int pr_file_open(const char *path, GError **error);

/* The bytes as they are, for judging a file that another program will read. */
GString *pr_file_read(const char *path, guint most_mib, GError **error);

/* UTF-8, without a byte-order mark. The bytes are taken for that too, unless their mark says that
 * they are UTF-16. */
GInputStream *pr_text_stream_new(GInputStream *bytes, GError **error);

/* All of such a text, with LF for every line end. */
char *pr_text_file_read(const char *path, guint most_mib, GError **error);
