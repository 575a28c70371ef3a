/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-json-stream.h"

#include "base/pr-json.h"
#include "base/pr-text.h"

#include <stdio.h>

static void
begin_line(const PrJsonStream *stream)
{
    putchar('\n');
    for (guint i = 0; i < stream->depth; i++)
        fputs("  ", stdout);
}

static void
print_string(const char *text)
{
    const char *end = text;
    g_autofree char *valid = NULL;
    g_autofree char *escaped = NULL;
    g_autoptr(JsonNode) node = NULL;

    while (g_ascii_isprint(*end) && *end != '"' && *end != '\\')
        end++;
    if (!*end) {
        putchar('"');
        fputs(text, stdout);
        putchar('"');
        return;
    }
    valid = g_utf8_make_valid(text, -1);
    node = json_node_init_string(json_node_alloc(), valid);
    escaped = pr_json_to_string(node, FALSE);
    fputs(escaped, stdout);
}

static void
begin_item(PrJsonStream *stream, const char *name)
{
    if (stream->has_item)
        putchar(',');
    if (stream->depth)
        begin_line(stream);
    if (name) {
        print_string(name);
        fputs(" : ", stdout);
    }
    stream->has_item = TRUE;
}

void
pr_json_stream_open(PrJsonStream *stream, const char *name, char bracket)
{
    begin_item(stream, name);
    putchar(bracket);
    *stream = (PrJsonStream){stream->depth + 1, FALSE};
}

void
pr_json_stream_close(PrJsonStream *stream, char bracket)
{
    stream->depth--;
    if (stream->has_item)
        begin_line(stream);
    putchar(bracket);
    stream->has_item = TRUE;
    if (!stream->depth)
        putchar('\n');
}

void
pr_json_stream_text(PrJsonStream *stream, const char *name, const char *text)
{
    begin_item(stream, name);
    if (text && *text)
        print_string(text);
    else
        fputs("null", stdout);
}

void
pr_json_stream_texts(PrJsonStream *stream, const char *name, const GPtrArray *texts)
{
    pr_json_stream_open(stream, name, '[');
    for (guint i = 0; i < texts->len; i++)
        pr_json_stream_text(stream, NULL, texts->pdata[i]);
    pr_json_stream_close(stream, ']');
}

void
pr_json_stream_number(PrJsonStream *stream, const char *name, guint64 number)
{
    begin_item(stream, name);
    printf("%" G_GUINT64_FORMAT, number);
}

void
pr_json_stream_boolean(PrJsonStream *stream, const char *name, gboolean value)
{
    begin_item(stream, name);
    fputs(value ? "true" : "false", stdout);
}

void
pr_json_stream_time(PrJsonStream *stream, const char *name, gint64 time)
{
    g_autofree char *text = time ? pr_text_time(time) : NULL;

    pr_json_stream_text(stream, name, text);
}
