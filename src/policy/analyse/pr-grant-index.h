/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Grants by destination, so that comparing two lists does not take the product of their lengths. */
#pragma once

#include "policy/pr-grant.h"

/* All that the grants with one destination and one end open. */
typedef struct {
    const PrGrant *destination; /* the first of them */
    GArray *services;           /* PrInterval, merged */
} PrGrantGroup;

typedef struct PrGrantIndex PrGrantIndex;

PrGrantIndex *pr_grant_index_new(void);
void pr_grant_index_free(PrGrantIndex *index);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrGrantIndex, pr_grant_index_free)

/* The grant must outlive the index. */
void pr_grant_index_add(PrGrantIndex *index, const PrGrant *grant);

/* The groups that may span the grant, and for a prefix those that may lie inside it too. */
GPtrArray *pr_grant_index_find(PrGrantIndex *index, const PrGrant *grant);
