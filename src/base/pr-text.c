/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-text.h"

#include <string.h>

#define QUOTE_LIMIT 200

gboolean
pr_char_acts(gunichar c)
{
    GUnicodeType type = g_unichar_type(c);

    return type == G_UNICODE_CONTROL || type == G_UNICODE_FORMAT ||
           type == G_UNICODE_LINE_SEPARATOR || type == G_UNICODE_PARAGRAPH_SEPARATOR;
}

char *
pr_text_printable(const char *text)
{
    GString *out = g_string_new(NULL);

    while (*text) {
        gunichar c = g_utf8_get_char_validated(text, -1);

        if (!g_unichar_validate(c)) {
            g_string_append_printf(out, "\\x%02x", (guchar)*text++);
            continue;
        }
        if (pr_char_acts(c))
            g_string_append_printf(out, c < 0x80 ? "\\x%02x" : "\\u%04x", c);
        else
            g_string_append_unichar(out, c);
        text = g_utf8_next_char(text);
    }
    return g_string_free(out, FALSE);
}

char *
pr_text_quote(const char *text)
{
    g_autofree char *printable = pr_text_printable(text);
    gboolean cut = g_utf8_strlen(printable, -1) > QUOTE_LIMIT;

    if (cut)
        *g_utf8_offset_to_pointer(printable, QUOTE_LIMIT) = '\0';
    return g_strconcat("“", printable, cut ? "…" : "", "”", NULL);
}

char *
pr_text_shell_word(const char *text)
{
    g_autofree char *printable = pr_text_printable(text);
    gboolean plain = *text != '\0';
    GString *out;

    for (const char *at = text; *at; at++)
        plain &= g_ascii_isalnum(*at) || strchr("/._+-", *at);
    if (plain || g_str_equal(printable, text))
        return plain ? g_strdup(text) : g_shell_quote(text);
    out = g_string_new("$'");
    for (const char *at = text; *at; at++)
        g_string_append_printf(out, g_ascii_isalnum(*at) || *at == '/' ? "%c" : "\\x%02x",
                               (guchar)*at);
    return g_string_free(g_string_append_c(out, '\''), FALSE);
}

void
pr_text_append_number(GString *out, char before, guint number)
{
    char text[sizeof(" 4294967295")], *end = text + sizeof(text), *start = end;

    do
        *--start = '0' + number % 10;
    while (number /= 10);
    if (before)
        *--start = before;
    /* For so few, GLib's inline append is the quicker. */
    while (start < end)
        g_string_append_c(out, *start++);
}

static gsize
wide_blank_length(const char *text)
{
    gunichar c = g_utf8_get_char_validated(text, -1);

    if (!g_unichar_validate(c) || !(g_unichar_isspace(c) || c == 0xfeff || c == 0x200b))
        return 0;
    return g_utf8_next_char(text) - text;
}

/* The length of the blank at `text`, or 0. */
static inline gsize
blank_length(const char *text)
{
    return (guchar)*text < 0x80 ? g_ascii_isspace(*text) : wide_blank_length(text);
}

static char *
trim_span(const char *text, const char *limit)
{
    const char *start = NULL, *end = NULL;

    if (text < limit && g_ascii_isgraph(*text) && g_ascii_isgraph(limit[-1]))
        return g_strndup(text, limit - text);
    while (text < limit) {
        gsize blank = blank_length(text);

        if (!blank) {
            start = start ? start : text;
            end = text + 1;
        }
        text += MAX(blank, 1);
    }
    return start ? g_strndup(start, end - start) : g_strdup("");
}

char *
pr_text_trim(const char *text)
{
    return trim_span(text, text + strlen(text));
}

static GStrv
finish_strv(GPtrArray *strings)
{
    g_ptr_array_add(strings, NULL);
    return (GStrv)g_ptr_array_free(strings, FALSE);
}

GStrv
pr_text_items(const char *text)
{
    GPtrArray *items = g_ptr_array_new();

    while (*text) {
        const char *end = strchrnul(text, ';');
        char *item = trim_span(text + (*text == ' '), end);

        if (*item)
            g_ptr_array_add(items, item);
        else
            g_free(item);
        text = *end ? end + 1 : end;
    }
    return finish_strv(items);
}

GStrv
pr_text_words(const char *text)
{
    GPtrArray *words = g_ptr_array_sized_new(8);

    while (*text) {
        const char *end = text;

        while (*end && *end != ',' && !blank_length(end))
            end++;
        if (end > text)
            g_ptr_array_add(words, g_strndup(text, end - text));
        text = *end ? end + MAX(blank_length(end), 1) : end;
    }
    return finish_strv(words);
}

char *
pr_text_join(const GPtrArray *strings, const char *separator)
{
    GString *out = g_string_new(NULL);

    for (guint i = 0; i < strings->len; i++) {
        if (i)
            g_string_append(out, separator);
        g_string_append(out, strings->pdata[i]);
    }
    return g_string_free(out, FALSE);
}

void
pr_text_add_once(GPtrArray *strings, const char *text)
{
    if (!g_ptr_array_find_with_equal_func(strings, text, g_str_equal, NULL))
        g_ptr_array_add(strings, g_strdup(text));
}

int
pr_text_compare(gconstpointer a, gconstpointer b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

char *
pr_text_time(gint64 microseconds)
{
    g_autoptr(GDateTime) whole = g_date_time_new_from_unix_utc(microseconds / G_USEC_PER_SEC);
    g_autofree char *text =
        whole ? g_date_time_format(whole, "%Y-%m-%dT%H:%M:%S") : g_strdup("9999");

    return g_strdup_printf("%s.%06dZ", text, (int)(microseconds % G_USEC_PER_SEC));
}

guint64
pr_text_token(const char *scope, const char *name)
{
    g_autoptr(GChecksum) checksum = g_checksum_new(G_CHECKSUM_SHA256);
    guint64 digest[4];
    gsize size = sizeof(digest);

    g_checksum_update(checksum, (const guchar *)scope, strlen(scope) + 1);
    g_checksum_update(checksum, (const guchar *)name, strlen(name));
    g_checksum_get_digest(checksum, (guint8 *)digest, &size);
    return GUINT64_FROM_LE(digest[0]) | 1;
}

#define LONGEST_COMPARED 64

static guint
edit_distance(const char *a, const char *b)
{
    guint row[LONGEST_COMPARED + 1];
    gsize length = MIN(strlen(b), LONGEST_COMPARED);

    for (guint j = 0; j <= length; j++)
        row[j] = j;
    for (guint i = 1; a[i - 1]; i++) {
        guint diagonal = row[0];

        row[0] = i;
        for (guint j = 1; j <= length; j++) {
            guint replace = diagonal + (a[i - 1] != b[j - 1]);

            diagonal = row[j];
            row[j] = MIN(MIN(row[j], row[j - 1]) + 1, replace);
        }
    }
    return row[length];
}

/* Two letters that have changed places are one slip, though they take two edits. */
static gboolean
is_swapped(const char *a, const char *b)
{
    for (; *a && *a == *b; a++)
        b++;
    return a[0] && b[0] && a[0] == b[1] && a[1] == b[0] && g_str_equal(a + 2, b + 2);
}

gboolean
pr_text_is_near(const char *typed, const char *meant)
{
    g_autofree char *a = g_ascii_strdown(typed, -1);
    g_autofree char *b = g_ascii_strdown(meant, -1);

    return is_swapped(a, b) || edit_distance(a, b) <= (strlen(b) > 4 ? 2 : 1);
}
