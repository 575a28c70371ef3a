/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The entries of the pinned map `times`. Both are signed nanoseconds. */
#pragma once

enum {
    /* When `procroute off --for` ends, by CLOCK_BOOTTIME. The daemon makes it 0 once it has closed
     * what the pause let in. */
    PR_TIME_PAUSE_END,

    /* The highest CLOCK_TAI minus CLOCK_BOOTTIME that has been seen. The programs only raise it,
     * so their date never goes back. User space lowers it after it has moved the rows' ends. */
    PR_TIME_CLOCK_OFFSET,

    PR_N_TIMES
};

/* In the stamp's `passed` of a socket that only a pause has let in to an app's local port. */
#define PR_PASSED_IN_PAUSE (~0ULL)
