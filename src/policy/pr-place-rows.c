/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-place-rows.h"

#include <string.h>

typedef struct {
    PrAddr pieces[PR_PLACE_PIECES];
    guint last; /* the piece with the path's NUL */
    guint64 kind;
} Place;

static int
compare_places(gconstpointer a, gconstpointer b)
{
    int order = 0;

    for (guint i = 0; !order && i < PR_PLACE_PIECES; i++)
        order = pr_addr_compare(((const Place *)a)->pieces[i], ((const Place *)b)->pieces[i]);
    return order;
}

static GArray *
sort_places(GHashTable *places)
{
    GArray *sorted = g_array_sized_new(FALSE, FALSE, sizeof(Place), g_hash_table_size(places));
    GHashTableIter iter;
    gpointer path, kind;

    g_hash_table_iter_init(&iter, places);
    while (g_hash_table_iter_next(&iter, &path, &kind)) {
        Place place = {.last = strlen(path) / sizeof(PrAddr), .kind = *(const guint64 *)kind};

        if (g_strlcpy((char *)place.pieces, path, PR_PLACE_SIZE) < PR_PLACE_SIZE)
            g_array_append_val(sorted, place);
    }
    g_array_sort(sorted, compare_places);
    return sorted;
}

/* Writes a row for each piece that these places have at this depth. Until its own table is written,
 * a row's `rest` is a slice of the places. */
static guint64
write_table(GArray *rows, const Place *all, guint64 places, guint depth)
{
    guint32 first = rows->len, end = PR_SLICE_FIRST(places) + PR_SLICE_COUNT(places);

    for (guint32 i = PR_SLICE_FIRST(places), next = i; i < end; i = next) {
        PrAddr piece = all[i].pieces[depth];

        while (next < end && pr_addr_compare(all[next].pieces[depth], piece) == 0)
            next++;
        if (all[i].last == depth)
            pr_rows_add(rows, place, piece, 0, all[i].kind);
        else
            pr_rows_add(rows, place, piece, PR_SLICE(i, next - i), 0);
    }
    return pr_rows_since(rows, first);
}

GArray *
pr_place_rows_new(GHashTable *places)
{
    g_autoptr(GArray) sorted = sort_places(places);
    GArray *rows = pr_rows_new();

    pr_rows_add(rows, place, .rest = PR_SLICE(0, sorted->len));
    for (guint depth = 0, row = 0; depth < PR_PLACE_PIECES; depth++) {
        for (guint end = rows->len; row < end; row++) {
            guint64 table = write_table(rows, (const Place *)sorted->data,
                                        g_array_index(rows, PrRow, row).place.rest, depth);

            g_array_index(rows, PrRow, row).place.rest = table;
        }
    }
    return rows;
}
