/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keys may have “:” for “.”, because netplan, which stores Ubuntu's profiles, splits them at dots.
 * Everything but storage works with dots. */
#pragma once

#include <glib.h>

typedef enum {
    PR_SPELLING_DOTS = '.',
    PR_SPELLING_COLONS = ':',
} PrSpelling;

/* Colons if some key has one, and no key has dots alone. */
PrSpelling pr_spelling_of(GHashTable *data);

/* The keys that do not count, because the same key is there with dots, which is the newer. The
 * strings are those of `data`. */
GPtrArray *pr_spelling_list_superseded(GHashTable *data);

/* A copy with the same meaning, in one spelling and without the superseded keys. */
GHashTable *pr_spelling_convert(GHashTable *data, PrSpelling spelling);

/* The same for dots, but a table that needs no change is shared, and not copied. */
GHashTable *pr_spelling_with_dots(GHashTable *data);
