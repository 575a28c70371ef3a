/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-root-path-rows.h"

#include <string.h>

typedef struct {
    PrAddr pieces[PR_ROOT_PATH_PIECES];
    guint last; /* the piece with the path's NUL */
    guint64 kind;
} RootPath;

static int
compare_root_paths(gconstpointer a, gconstpointer b)
{
    int order = 0;

    for (guint i = 0; !order && i < PR_ROOT_PATH_PIECES; i++)
        order = pr_addr_compare(((const RootPath *)a)->pieces[i], ((const RootPath *)b)->pieces[i]);
    return order;
}

static GArray *
sort_root_paths(GHashTable *root_paths)
{
    GArray *sorted =
        g_array_sized_new(FALSE, FALSE, sizeof(RootPath), g_hash_table_size(root_paths));
    GHashTableIter iter;
    gpointer path, kind;

    g_hash_table_iter_init(&iter, root_paths);
    while (g_hash_table_iter_next(&iter, &path, &kind)) {
        RootPath root_path = {.last = strlen(path) / sizeof(PrAddr),
                              .kind = *(const guint64 *)kind};

        if (g_strlcpy((char *)root_path.pieces, path, PR_ROOT_PATH_SIZE) < PR_ROOT_PATH_SIZE)
            g_array_append_val(sorted, root_path);
    }
    g_array_sort(sorted, compare_root_paths);
    return sorted;
}

/* Writes a row for each piece that these places have at this depth. Until its own table is written,
 * a row's `rest` is a slice of the places. */
static guint64
write_table(GArray *rows, const RootPath *all, guint64 root_paths, guint depth)
{
    guint32 first = rows->len, end = PR_SLICE_FIRST(root_paths) + PR_SLICE_COUNT(root_paths);

    for (guint32 i = PR_SLICE_FIRST(root_paths), next = i; i < end; i = next) {
        PrAddr piece = all[i].pieces[depth];

        while (next < end && pr_addr_compare(all[next].pieces[depth], piece) == 0)
            next++;
        if (all[i].last == depth)
            pr_rows_add(rows, root_path, piece, 0, all[i].kind);
        else
            pr_rows_add(rows, root_path, piece, PR_SLICE(i, next - i), 0);
    }
    return pr_rows_since(rows, first);
}

GArray *
pr_root_path_rows_new(GHashTable *root_paths)
{
    g_autoptr(GArray) sorted = sort_root_paths(root_paths);
    GArray *rows = pr_rows_new();

    pr_rows_add(rows, root_path, .rest = PR_SLICE(0, sorted->len));
    for (guint depth = 0, row = 0; depth < PR_ROOT_PATH_PIECES; depth++) {
        for (guint end = rows->len; row < end; row++) {
            guint64 table = write_table(rows, (const RootPath *)sorted->data,
                                        g_array_index(rows, PrRow, row).root_path.rest, depth);

            g_array_index(rows, PrRow, row).root_path.rest = table;
        }
    }
    return rows;
}
