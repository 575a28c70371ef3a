/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which user ids stand for which users' isolated apps. One thread does the work on disk, in order.
 */
#pragma once

#include "apps/pr-home.h"
#include "daemon/nm/pr-policy-set.h"

typedef struct PrHomes PrHomes;

/* `changed` is to bring the kernel up to date, and comes before any `done`. */
PrHomes *pr_homes_new(const char *directory, void (*changed)(gpointer data), gpointer data);
void pr_homes_free(PrHomes *homes);

/* Finds or makes the home. The id is 0 if that failed. */
void pr_homes_claim(PrHomes *homes, const PrHome *wanted,
                    void (*done)(guint32 id, const GError *error, gpointer data), gpointer data);

/* Has the homes follow their apps, as pr-home-owners.h says. */
void pr_homes_follow(PrHomes *homes, const PrPolicySet *policy_set);

/* Makes each isolated app count under the ids of its users' homes, and no others. */
void pr_homes_add_facts(const PrHomes *homes, const PrPolicyList *policies, GPtrArray *identities);

/* The user behind an isolated app's id; any other id stays as it is. */
guint32 pr_homes_user_of(const PrHomes *homes, guint32 id);
