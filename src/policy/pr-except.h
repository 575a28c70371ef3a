/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A grant's exceptions: the addresses after “except”, which that one grant leaves out. The kernel
 * knows nothing of them. It gets the prefixes that remain. */
#pragma once

#include "pr-grant.h"

/* Takes “except” and its list off the words, and returns the list, or NULL. An end stays. */
char *pr_except_take(GStrv words);

/* Reads that list into a grant that has its destination. */
gboolean pr_except_parse(const char *list, PrGrant *grant, GError **error);

gboolean pr_except_equal(const PrGrant *a, const PrGrant *b);

/* All the prefixes that a grant excepts, with the members of its sets, as PrGrant keeps them.
 * Fails unless each set is in `sets` and has addresses only. */
GArray *pr_except_resolve(const PrGrant *grant, GHashTable *sets, GError **error);

/* Fails for a host name, whose addresses are not known in advance. */
gboolean pr_except_check_destination(const PrGrant *destination, GError **error);

/* Gives a grant those of the resolved `exceptions` that meet its destination, and no others. */
void pr_except_set(PrGrant *grant, GArray *exceptions);

/* The first of a list that would open a PR_SERVICE at this address but for an exception, or NULL.
 */
const PrGrant *pr_except_find(const GPtrArray *grants, PrAddr addr, guint32 service);

/* A sentence that says so, with the key that has the grant. */
char *pr_except_describe(const char *key, const PrGrant *grant, PrAddr addr);
