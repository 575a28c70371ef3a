/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-matches.h"

#include "pr-rows.h"

#include <string.h>

typedef struct {
    PrFileId key;
    const GArray *apps; /* match rows without their version, in the order of the apps' rows */
} Match;

struct PrMatches {
    GArray *all;           /* Match */
    GPtrArray *app_lists;  /* owns their `apps` */
    GHashTable *by_set[2]; /* the `apps` of each array of files: as they are, and as tainted */
};

PrMatches *
pr_matches_new(void)
{
    PrMatches *matches = g_new(PrMatches, 1);

    *matches = (PrMatches){g_array_new(FALSE, FALSE, sizeof(Match)),
                           g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref),
                           {g_hash_table_new(NULL, NULL), g_hash_table_new(NULL, NULL)}};
    return matches;
}

void
pr_matches_free(PrMatches *matches)
{
    g_array_unref(matches->all);
    g_ptr_array_unref(matches->app_lists);
    g_hash_table_unref(matches->by_set[FALSE]);
    g_hash_table_unref(matches->by_set[TRUE]);
    g_free(matches);
}

/* Returns the empty list of the apps that name these keys. */
static GArray *
add_keys(PrMatches *matches, const PrFileId *keys, guint count, gboolean tainted)
{
    GArray *apps = pr_rows_new();

    g_ptr_array_add(matches->app_lists, apps);
    for (guint i = 0; i < count; i++) {
        Match match = {tainted ? pr_as_tainted(&keys[i]) : keys[i], apps};

        g_array_append_val(matches->all, match);
    }
    return apps;
}

void
pr_matches_add(PrMatches *matches, PrFileId key, guint32 app, guint64 flags)
{
    pr_rows_add(add_keys(matches, &key, 1, FALSE), match, 0, flags, app);
}

void
pr_matches_add_set(PrMatches *matches, const GArray *files, gboolean tainted_too, guint32 app,
                   guint64 flags)
{
    for (int tainted = FALSE; files->len && tainted <= (tainted_too != FALSE); tainted++) {
        GArray *apps = g_hash_table_lookup(matches->by_set[tainted], files);

        if (!apps) {
            apps = add_keys(matches, &g_array_index(files, PrFileId, 0), files->len, tainted);
            g_hash_table_insert(matches->by_set[tainted], (gpointer)files, apps);
        }
        pr_rows_add(apps, match, 0, flags, app);
    }
}

/* A key row has no version. */
static int
compare_keys(gconstpointer a, gconstpointer b)
{
    const PrFileId *first = &((const Match *)a)->key, *second = &((const Match *)b)->key;

    return pr_rows_compare(&(PrRow){{first->volume, first->number}},
                           &(PrRow){{second->volume, second->number}});
}

static int
compare_match_rows(gconstpointer a, gconstpointer b)
{
    const struct pr_match_row *first = a, *second = b;

    return pr_rows_compare(&(PrRow){{first->version, first->app, first->flags}},
                           &(PrRow){{second->version, second->app, second->flags}});
}

static void
append_apps(GArray *list, const Match *match)
{
    guint first = list->len;

    g_array_append_vals(list, match->apps->data, match->apps->len);
    for (guint i = first; i < list->len; i++)
        g_array_index(list, PrRow, i).match.version = match->key.version;
}

/* Paths, scripts and tainted files have no version of their own, so those of one glob have the same
 * rows. `last` is the slice at the end of `rows`, or 0. */
static guint64
write_or_share(GArray *rows, const GArray *list, guint64 last)
{
    guint32 first = rows->len;

    if (first >= list->len && last == PR_SLICE(first - list->len, list->len) &&
        memcmp(&g_array_index(rows, PrRow, first - list->len), list->data,
               list->len * sizeof(PrRow)) == 0)
        return last;
    g_array_append_vals(rows, list->data, list->len);
    return pr_rows_since(rows, first);
}

guint64
pr_matches_write(PrMatches *matches, GArray *rows)
{
    g_autoptr(GArray) keys = pr_rows_new();
    g_autoptr(GArray) list = pr_rows_new();
    guint64 slice = 0;

    g_array_sort(matches->all, compare_keys);
    for (guint i = 0; i < matches->all->len; i++) {
        const Match *match = &g_array_index(matches->all, Match, i);

        append_apps(list, match);
        if (i + 1 < matches->all->len && compare_keys(match, match + 1) == 0)
            continue;
        if (list->len > match->apps->len)
            g_array_sort(list, compare_match_rows);
        slice = write_or_share(rows, list, slice);
        pr_rows_add(keys, match_key, match->key.volume, match->key.number, slice);
        g_array_set_size(list, 0);
    }
    return pr_rows_write_sorted(rows, keys);
}
