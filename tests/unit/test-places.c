/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tree of root's paths, searched with the kernel's own code. */
#include "harness.h"

#include "policy/pr-place-rows.h"

static const guint64 kinds[] = {PR_PLACE_FOLDER, G_MAXUINT64};

static guint64
kind_of(const GArray *rows, const char *path)
{
    struct pr_place_search search = {g_array_index(rows, PrRow, 0).place.rest, 0, 0};
    PrAddr padded[PR_PLACE_PIECES] = {{0}};

    memcpy(padded, path, MIN(strlen(path), sizeof(padded)));
    for (guint step = 0; step < PR_PLACE_STEPS; step++) {
        g_assert_cmpuint(PR_PLACE_ROW(&search), <=, rows->len - !!PR_SLICE_COUNT(search.table));
        if (pr_place_step(&search, &g_array_index(rows, PrRow, PR_PLACE_ROW(&search)).place,
                          padded))
            return search.kind;
    }
    g_assert_not_reached();
}

/* Few parts, so that paths share starts, and end on and around the edges of pieces. */
static char *
random_path(void)
{
    static const char *const parts[] = {"/", "a", "\xff", "/usr/bin", "/fifteen-bytes-"};
    GString *path = g_string_new(NULL);

    for (guint count = one_in(4) ? below(30) : below(6); count > 0; count--)
        g_string_append(path, pick(parts));
    return g_string_free(path, FALSE);
}

TEST(a_path_is_found_only_if_all_of_it_is_listed)
{
    guint found = 0, too_long = 0;

    for (guint round = 0; round < 100; round++) {
        g_autoptr(GHashTable) places = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        g_autoptr(GArray) rows = NULL;
        GHashTableIter iter;
        gpointer path;

        for (guint count = round * 10; count > 0; count--)
            g_hash_table_insert(places, random_path(), (gpointer)&kinds[below(2)]);
        rows = pr_place_rows_new(places);
        g_hash_table_iter_init(&iter, places);
        while (g_hash_table_iter_next(&iter, &path, NULL)) {
            g_autofree char *shorter = g_strndup(path, below(strlen(path) + 1));
            g_autofree char *longer = g_strconcat(path, "a", NULL);
            g_autofree char *other = random_path();
            const char *const tries[] = {path, shorter, longer, other};

            for (guint i = 0; i < G_N_ELEMENTS(tries); i++) {
                const guint64 *listed = g_hash_table_lookup(places, tries[i]);
                gboolean fits = strlen(tries[i]) < PR_PLACE_SIZE;

                g_assert_cmpuint(kind_of(rows, tries[i]), ==, fits && listed ? *listed : 0);
                found += listed && fits;
                too_long += listed && !fits;
            }
        }
    }
    g_assert_cmpuint(MIN(found, too_long), >, 100);
}

TEST(an_empty_list_has_no_path)
{
    g_autoptr(GHashTable) places = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GArray) rows = pr_place_rows_new(places);

    g_assert_cmpuint(kind_of(rows, ""), ==, 0);
    g_assert_cmpuint(kind_of(rows, "/usr/bin"), ==, 0);
}
