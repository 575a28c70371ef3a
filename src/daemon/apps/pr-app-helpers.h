/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the apps' helpers looked up, and the kernel's list of their scripts and folders current. */
#pragma once

#include "daemon/nm/pr-policy-set.h"
#include "pr-file-versions.h"
#include "pr-lookup-cache.h"
#include "pr-resolved.h"

typedef struct PrAppHelpers PrAppHelpers;

PrAppHelpers *pr_app_helpers_new(PrLookupCache *lookup_cache, PrFileVersions *versions);
void pr_app_helpers_free(PrAppHelpers *helpers);

/* Before the enforcer goes. */
void pr_app_helpers_clear(PrAppHelpers *helpers);

void pr_app_helpers_start_lookups(PrAppHelpers *helpers, const PrApp *app,
                                  const PrEnforcer *enforcer);

/* Adds what is known of an app's helpers to `resolved`, and to the `names` of pr-registry.h. */
void pr_app_helpers_resolve(PrAppHelpers *helpers, const PrPolicyEntry *entry, const PrApp *app,
                            const PrEnforcer *enforcer, GHashTable *names, PrResolved *resolved);

/* After all apps, hands the kernel what has changed. */
gboolean pr_app_helpers_install(PrAppHelpers *helpers, PrEnforcer *enforcer, GError **error);

/* The paths that the kernel then has. */
const GPtrArray *pr_app_helpers_root_paths(const PrAppHelpers *helpers);
