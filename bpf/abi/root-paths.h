/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The apps' scripts, and the folders of their search paths, which the daemon has found only root
 * can change. Most are short, so they are kept as a tree of tables, in which each row has one
 * piece. */
#pragma once

#include "rows.h"

#define PR_ROOT_PATH_SIZE 128
#define PR_ROOT_PATH_PIECES (PR_ROOT_PATH_SIZE / sizeof(struct pr_addr))
#define PR_ROOT_PATH_STEPS (PR_ROOT_PATH_PIECES * PR_SEARCH_STEPS)

/* A folder from which libraries may be loaded. Any higher value is the token of a file, or of a
 * folder in which all is root's. */
#define PR_ROOT_PATH_FOLDER 2

struct pr_root_path_search {
    __u64 table; /* what is left of it; 0 at the end */
    __u32 depth;
    __u64 kind; /* the answer */
};

#define PR_ROOT_PATH_ROW(search)                                                                   \
    (PR_SLICE_FIRST((search)->table) + PR_SLICE_COUNT((search)->table) / 2)

/* `row` is the one that PR_ROOT_PATH_ROW names, and `path` is padded with NULs. The first row of
 * all has the table to start with. Returns whether the search has ended. */
static inline __attribute__((always_inline, unused)) int
pr_root_path_step(struct pr_root_path_search *search, const struct pr_root_path_row *row,
                  const struct pr_addr *path)
{
    __u32 first = PR_SLICE_FIRST(search->table), count = PR_SLICE_COUNT(search->table);
    const struct pr_addr *piece = path + search->depth % PR_ROOT_PATH_PIECES;

    if (!row || !count)
        return 1;
    if (row->piece.hi == piece->hi && row->piece.lo == piece->lo)
        *search = (struct pr_root_path_search){row->rest, search->depth + 1, row->kind};
    else if (row->piece.hi < piece->hi || (row->piece.hi == piece->hi && row->piece.lo < piece->lo))
        search->table = PR_SLICE(first + count / 2 + 1, count - count / 2 - 1);
    else
        search->table = PR_SLICE(first, count / 2);
    return 0;
}
