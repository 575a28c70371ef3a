/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Stand-ins for all that the reconciler reaches outside itself. The linker puts them in place: each
 * is listed in Makefile.inc too. */
#pragma once

#include "laptop.h"
#include "loader/pr-sockets.h"

typedef struct {
    Laptop *laptop;
    gboolean networkmanager_away;

    GArray *rows; /* in the kernel, or NULL */
    guint swaps;
    int swap_errno;
    GArray *sockets; /* PrSocket */

    int member; /* the one user in every group */
} Outside;

extern Outside outside;

/* Starts afresh, for the length of the test. */
void outside_reset(void);

/* Makes every lookup of this item wait. With NULL they go on. */
void outside_hang(const char *item);
