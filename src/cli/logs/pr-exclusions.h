/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The programs and destinations that --exclude names. */
#pragma once

#include "pr-logs.h"

#define PR_OPTION_EXCLUDE(items)                                                                   \
    {                                                                                              \
        "exclude", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, items,                                       \
            N_("Leave out the records of this program or destination"), N_("PROGRAM|DEST")         \
    }

typedef struct PrExclusions PrExclusions;

/* `items` may be NULL. `policy` gives the sets. */
PrExclusions *pr_exclusions_new(GStrv items, const PrPolicy *policy, GError **error);
void pr_exclusions_free(PrExclusions *exclusions);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrExclusions, pr_exclusions_free)

/* `shown` is the program's name in the report. */
gboolean pr_exclusions_match(PrExclusions *exclusions, const PrLogged *record, const char *shown);

/* Whether a grant for one port would open an excluded destination, or an address at which the logs
 * have shown one. */
gboolean pr_exclusions_meet(const PrExclusions *exclusions, const PrGrant *grant);

/* Of each item that has matched no record. */
void pr_exclusions_warn(const PrExclusions *exclusions);

/* Whether an item of --include or --exclude means this program. */
gboolean pr_item_names_program(const char *item, const char *name);

/* Whether one of the grants opens a service of an address, or of the name that led to it. `hosts`
 * and `host` may be NULL. */
gboolean pr_advice_covers(const GPtrArray *grants, GHashTable *hosts, const char *host, PrAddr addr,
                          guint32 service);
