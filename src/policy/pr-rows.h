/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the tables that bpf/shared.h describes into an array of struct pr_row. Each writer
 * returns its table's slice. */
#pragma once

#include "pr-grant.h"

typedef struct pr_row PrRow;

GArray *pr_rows_new(void);

/* Returns the row's index. */
guint32 pr_rows_add(GArray *rows, guint64 hi, guint64 lo, guint64 a, guint64 b);

/* The slice from `first` to the last row. */
guint64 pr_rows_since(const GArray *rows, guint32 first);

/* By key, then by value, so that equal input gives equal rows. */
int pr_rows_compare(gconstpointer a, gconstpointer b);
guint64 pr_rows_write_sorted(GArray *rows, GArray *unsorted);

/* `b` may be NULL. */
guint64 pr_rows_write_ranges(GArray *rows, const GArray *a, const GArray *b);

/* `hosts` is as for pr_grant_add_prefixes(). */
guint64 pr_rows_write_grants(GArray *rows, const GPtrArray *grants, GHashTable *hosts);
