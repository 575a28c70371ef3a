/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tree of root's paths, searched with the kernel's own code. */
#include "harness.h"

#include "policy/compile/pr-root-path-rows.h"

static const guint64 kinds[] = {PR_ROOT_PATH_FOLDER, G_MAXUINT64};

static guint64
kind_of(const GArray *rows, const char *path)
{
    struct pr_root_path_search search = {g_array_index(rows, PrRow, 0).root_path.rest, 0, 0};
    PrAddr padded[PR_ROOT_PATH_PIECES] = {{0}};

    memcpy(padded, path, MIN(strlen(path), sizeof(padded)));
    for (guint step = 0; step < PR_ROOT_PATH_STEPS; step++) {
        g_assert_cmpuint(PR_ROOT_PATH_ROW(&search), <=, rows->len - !!PR_SLICE_COUNT(search.table));
        if (pr_root_path_step(
                &search, &g_array_index(rows, PrRow, PR_ROOT_PATH_ROW(&search)).root_path, padded))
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
        g_autoptr(GHashTable) root_paths =
            g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        g_autoptr(GArray) rows = NULL;
        GHashTableIter iter;
        gpointer path;

        for (guint count = round * 10; count > 0; count--)
            g_hash_table_insert(root_paths, random_path(), (gpointer)&kinds[below(2)]);
        rows = pr_root_path_rows_new(root_paths);
        g_hash_table_iter_init(&iter, root_paths);
        while (g_hash_table_iter_next(&iter, &path, NULL)) {
            g_autofree char *shorter = g_strndup(path, below(strlen(path) + 1));
            g_autofree char *longer = g_strconcat(path, "a", NULL);
            g_autofree char *other = random_path();
            const char *const tries[] = {path, shorter, longer, other};

            for (guint i = 0; i < G_N_ELEMENTS(tries); i++) {
                const guint64 *listed = g_hash_table_lookup(root_paths, tries[i]);
                gboolean fits = strlen(tries[i]) < PR_ROOT_PATH_SIZE;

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
    g_autoptr(GHashTable) root_paths = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GArray) rows = pr_root_path_rows_new(root_paths);

    g_assert_cmpuint(kind_of(rows, ""), ==, 0);
    g_assert_cmpuint(kind_of(rows, "/usr/bin"), ==, 0);
}
