/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The policies whose profiles were made private. Its owner's programs can edit or delete a private
 * profile with no password, so from then on nothing that becomes of the profile counts. */
#pragma once

#include "daemon/nm/pr-policy-set.h"

typedef struct {
    GHashTable *versions; /* by UUID: the last PrVersion that counted */
    GHashTable *released; /* the UUIDs of those that root has ended since they were last followed */
} PrPrivatized;

void pr_privatized_init(PrPrivatized *self);
void pr_privatized_clear(PrPrivatized *self);

/* With `locked`, a policy has its accepted version instead, so none is added. These two return
 * whether `versions` has changed. */
gboolean pr_privatized_follow(PrPrivatized *self, const PrSnapshot *snapshot,
                              const PrPolicySet *policy_set, gboolean locked);
gboolean pr_privatized_release(PrPrivatized *self, const char *uuid);

/* What to tell the user of such a policy; NULL for any other. */
char *pr_privatized_remark(const PrPrivatized *self, const char *uuid);
