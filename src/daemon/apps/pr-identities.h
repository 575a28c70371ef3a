/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the policies' apps looked up on this machine, as files come, go and are upgraded. */
#pragma once

#include "daemon/nm/pr-policy-set.h"
#include "pr-lookup-cache.h"
#include "pr-resolved.h"

typedef struct PrIdentities PrIdentities;

/* `options->changed` asks for new rows. `withdrawn` runs when a pinned file is about to be written,
 * and must compile and install new rows before it returns. */
PrIdentities *pr_identities_new(const PrLookupCacheOptions *options,
                                void (*withdrawn)(gpointer data), GError **error);
void pr_identities_free(PrIdentities *identities);

/* After a change to the policies. */
void pr_identities_invalidate(PrIdentities *identities);

/* Before the enforcer goes. */
void pr_identities_clear(PrIdentities *identities);

/* Starts the lookups that the policies need. Returns TRUE while a new item's first lookup is
 * running: facts gathered now would leave out its grants. */
gboolean pr_identities_prepare(PrIdentities *identities, const PrPolicySet *policy_set,
                               PrEnforcer *enforcer);

/* Then adds what is known to the facts, whose policies are indexed as in the set. Returns FALSE if
 * the kernel could not be told all of it. */
gboolean pr_identities_add_facts(PrIdentities *identities, const PrPolicySet *policy_set,
                                 PrEnforcer *enforcer, PrFacts *facts, GPtrArray *warnings);

PrLookupCache *pr_identities_lookup_cache(PrIdentities *identities);

/* NULL if the app has not been looked up. */
const PrResolved *pr_identities_get(const PrIdentities *identities, const PrApp *app);

/* The scripts and folders that the kernel knows to be root's. */
const GPtrArray *pr_identities_root_paths(const PrIdentities *identities);

/* Why a process with no identity has none, though a policy (its name token) grants its path; or
 * NULL if it does not. */
const char *pr_identities_explain_path(const PrIdentities *identities, const char *path,
                                       guint32 policy);

void pr_identities_save(const PrIdentities *identities, GVariantDict *state);
void pr_identities_load(PrIdentities *identities, GVariant *state);
