/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Versions of policies, and the file that keeps the accepted ones. */
#pragma once

#include "base/pr-store-writer.h"
#include "policy/pr-policy.h"

typedef struct {
    char *name;
    GHashTable *data;
    PrPolicy *policy;
    const char *signer; /* the authority's path, or NULL */
} PrVersion;

/* Takes a reference to `policy`, or with NULL parses `data`. */
PrVersion *pr_version_new(const char *name, GHashTable *data, PrPolicy *policy);

/* Maps UUIDs to PrVersion. */
GHashTable *pr_versions_new(void);

/* Replaces the UUID's version. */
PrVersion *pr_versions_put(GHashTable *versions, const char *uuid, const char *name,
                           GHashTable *data, PrPolicy *policy);

/* A missing file holds none. `privatized` are the last versions of policies that were made private.
 */
gboolean pr_accepted_load(const PrStoreWriter *writer, GHashTable *accepted, GHashTable *privatized,
                          GError **error);
void pr_accepted_save(PrStoreWriter *writer, GHashTable *accepted, GHashTable *privatized);
