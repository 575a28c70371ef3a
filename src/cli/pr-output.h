/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Printing, for people and for scripts. All text is made safe for a terminal here. */
#pragma once

#include "system/pr-json.h"

void pr_print_json(JsonObject *object);

/* Each PrProblem on a line of standard error. */
void pr_print_problems(const GPtrArray *problems, const char *label);

/* Cells, padded to `widths` but for the last, then a newline. */
void pr_print_row(const char *const *cells, const guint *widths, guint n_cells);

/* In terminal cells. */
guint pr_printed_width(const char *text);
