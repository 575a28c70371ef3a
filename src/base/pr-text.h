/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Users' text: splitting it as people type it, and showing it without letting it act. */
#pragma once

#include <glib.h>

/* Whether a terminal would act on the character instead of showing it. */
gboolean pr_char_acts(gunichar c);

/* Valid UTF-8 with control and direction characters written as escapes. */
char *pr_text_printable(const char *text);

/* Printable, shortened if long, and in quotation marks. */
char *pr_text_quote(const char *text);

/* One word of a shell command, that is also safe to print. */
char *pr_text_shell_word(const char *text);

/* After the character `before`, unless that is 0. With printf(), a large policy would spend a fifth
 * of its parsing on this. */
void pr_text_append_number(GString *out, char before, guint number);

/* Without surrounding white space, no-break spaces and byte-order marks included. */
char *pr_text_trim(const char *text);

/* The trimmed, non-empty items between semicolons. */
GStrv pr_text_items(const char *text);

/* The words between white space and commas. */
GStrv pr_text_words(const char *text);

char *pr_text_join(const GPtrArray *strings, const char *separator);

/* Adds a copy unless an equal string is there. */
void pr_text_add_once(GPtrArray *strings, const char *text);

/* For sorting an array of strings. */
int pr_text_compare(gconstpointer a, gconstpointer b);

/* As records spell it: UTC, to the microsecond, so that the order of text is the order of time. */
char *pr_text_time(gint64 microseconds);

/* A short number that stands for a name in the kernel; never 0. */
guint64 pr_text_token(const char *scope, const char *name);

/* Whether a slip or two in typing could have made one of the other. */
gboolean pr_text_is_near(const char *typed, const char *meant);
