/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-heap.h"

#include <glib.h>
#include <malloc.h>

/* Long enough that a burst of passes uses the same pages again. */
#define TRIM_DELAY_MS 1000

static guint trim_timer;

void
pr_heap_set_up(void)
{
#ifdef __GLIBC__
    /* Left alone, glibc raises these to the largest block that it has seen, the kernel's types, and
     * then keeps 10 MB that loading the programs has freed. */
    mallopt(M_MMAP_THRESHOLD, 1 << 20);
    mallopt(M_TRIM_THRESHOLD, 1 << 20);
    /* It would also give each job's thread a heap of its own. Each of those grows to fit the
     * largest job that ever ran on it, and no other thread can use what is free there. */
    mallopt(M_ARENA_MAX, 1);
#endif
}

/* By itself, free() gives back only the end of the heap. */
static gboolean
trim(G_GNUC_UNUSED gpointer unused)
{
    trim_timer = 0;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
    return G_SOURCE_REMOVE;
}

void
pr_heap_trim_soon(void)
{
    if (!trim_timer)
        trim_timer = g_timeout_add(TRIM_DELAY_MS, trim, NULL);
}
