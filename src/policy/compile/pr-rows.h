/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the tables that bpf/abi/shared.h describes into an array of union pr_row. Each writer
 * returns its table's slice. */
#pragma once

#include "policy/pr-grant.h"

typedef union pr_row PrRow;

GArray *pr_rows_new(void);

/* Appends a row of one of the union's kinds, with the rest of it zeroed. Returns its index. */
#define pr_rows_add(rows, kind, ...)                                                               \
    pr_rows_append(rows, &(struct pr_##kind##_row){__VA_ARGS__}, sizeof(struct pr_##kind##_row))
guint32 pr_rows_append(GArray *rows, gconstpointer fields, gsize size);

/* Into the PR_HEADER_ROWS that were left for it. */
void pr_rows_write_header(GArray *rows, const struct pr_network_row *network,
                          const struct pr_access_row *access,
                          const struct pr_policies_row *policies);

/* The slice from `first` to the last row. */
guint64 pr_rows_since(const GArray *rows, guint32 first);

/* By key, then by value, so that equal input gives equal rows. */
int pr_rows_compare(gconstpointer a, gconstpointer b);
guint64 pr_rows_write_sorted(GArray *rows, GArray *unsorted);

/* Range rows; or with `b`, internal rows. */
guint64 pr_rows_write_ranges(GArray *rows, const GArray *a, const GArray *b);

/* The end of a grant, by the kernel's clock. */
guint32 pr_rows_time(gint64 until);

/* Those that name an address or prefix. */
guint64 pr_rows_write_grants(GArray *rows, const GPtrArray *grants);

/* Writes `app` with these grants, of which `accept` may be NULL, and returns its row. A host name's
 * addresses are learned under its pr_text_token() in `scope`. */
guint32 pr_rows_write_app(GArray *rows, struct pr_app_row app, const GPtrArray *allow,
                          const GPtrArray *accept, const char *scope);
