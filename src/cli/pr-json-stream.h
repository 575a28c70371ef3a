/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Prints a JSON document piece by piece. As json-glib's objects, a fleet's report would take ten
 * times the memory of the records that it is about. */
#pragma once

#include <glib.h>

typedef struct {
    guint depth;
    gboolean has_item; /* the open object or array has */
} PrJsonStream;

/* A `name` is NULL for the document itself, and inside an array. `bracket` is one of “{[]}”. */
void pr_json_stream_open(PrJsonStream *stream, const char *name, char bracket);
void pr_json_stream_close(PrJsonStream *stream, char bracket);

/* Null for NULL or "". */
void pr_json_stream_text(PrJsonStream *stream, const char *name, const char *text);
void pr_json_stream_texts(PrJsonStream *stream, const char *name, const GPtrArray *texts);
void pr_json_stream_number(PrJsonStream *stream, const char *name, guint64 number);
void pr_json_stream_boolean(PrJsonStream *stream, const char *name, gboolean value);

/* Microseconds after 1970, as records spell a time; null for 0. */
void pr_json_stream_time(PrJsonStream *stream, const char *name, gint64 time);
