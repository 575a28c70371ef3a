/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Printing, for people and for scripts. All text is made safe for a terminal here. */
#pragma once

#include "pr-json.h"

/* For a program's main(): it then exits with 1 if its standard output could not be written. */
void pr_output_check_at_exit(const char *program);

void pr_print_json(JsonObject *object);

/* Cells, padded to `widths` but for the last, then a newline. */
void pr_print_row(const char *const *cells, const guint *widths, guint n_cells);

/* `cells` hold whole rows; each column gets the width that it needs. */
void pr_print_table(const GPtrArray *cells, guint n_columns);

typedef enum {
    PR_STYLE_BOLD = 1,
    PR_STYLE_BAD = 31,
    PR_STYLE_GOOD = 32,
    PR_STYLE_WARNING = 33,
} PrStyle;

/* Printable, and coloured if standard output is a terminal that wants colour. */
char *pr_styled(PrStyle style, const char *text);

/* Each string on a line of its own, after the label. */
void pr_print_notes(JsonArray *notes, const char *indent, PrStyle style, const char *label);

/* A member's number, as text. */
char *pr_count_of(JsonObject *object, const char *name);

/* A record's time as people here read it, or NULL if it is none. */
char *pr_local_time(const char *time);

/* In terminal cells. */
guint pr_printed_width(const char *text);
