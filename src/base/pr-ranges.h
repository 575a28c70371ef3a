/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A value for every address, kept as the sorted starts of its runs. */
#pragma once

#include "pr-prefix.h"

typedef struct {
    PrAddr start;
    guint64 value;
} PrRange;

typedef struct {
    PrPrefix prefix;
    guint64 value;
} PrEntry;

typedef guint64 (*PrMerge)(guint64 a, guint64 b, gconstpointer data);

/* 0 everywhere. */
GArray *pr_ranges_new(void);

GArray *pr_entries_new(void);
void pr_entries_add(GArray *entries, const PrPrefix *prefix, guint64 value);

/* Each address takes the value of its longest prefix, or 0. Of equal prefixes the first wins.
 * Sorts `entries`. */
GArray *pr_ranges_from_entries(GArray *entries);

/* `value` inside any of the prefixes. */
GArray *pr_ranges_from_prefixes(const GArray *prefixes, guint64 value);

guint64 pr_ranges_at(const GArray *ranges, PrAddr addr);

/* Replaces each value with merge(value, other's value). */
void pr_ranges_merge(GArray **ranges, const GArray *other, PrMerge merge, gconstpointer data);

/* Sets the bits that `other` has. */
void pr_ranges_unite(GArray **ranges, const GArray *other);

/* Sets `bits` inside the prefixes. */
void pr_ranges_add(GArray **ranges, const GArray *prefixes, guint64 bits);

/* Sets 0 inside the prefixes. */
void pr_ranges_remove(GArray **ranges, const GArray *prefixes);

/* Steps through the runs on which two sets of ranges are both constant. */
typedef struct {
    const GArray *ranges[2];
    guint next[2];
    PrAddr start;
    guint64 value[2];
} PrRangesZip;

gboolean pr_ranges_zip_next(PrRangesZip *zip);
