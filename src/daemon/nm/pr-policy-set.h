/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The policies in force, with what each must remember: its last good reach, and the VPNs that its
 * `guard` has named, so that renaming or cloning one does not unguard it. */
#pragma once

#include "policy/compile/pr-facts.h"
#include "pr-snapshot.h"

typedef struct {
    char *item; /* of guard */
    PrVpn *vpn;
} PrBinding;

typedef struct PrPolicySet PrPolicySet;

typedef struct {
    const PrPolicySet *set; /* that it is in */
    char *uuid;
    char *name;
    GHashTable *data;
    PrPolicy *policy;
    guint n_written;   /* how many of policy->guard the profile itself gives */
    gboolean dangling; /* one of those names nothing */
    gboolean disarmed; /* it lacks a signature that it needs */
    GPtrArray *bindings;
} PrPolicyEntry;

/* A version of a policy that is to be in force. */
typedef struct {
    const char *uuid;
    const char *name;
    GHashTable *data;
    PrPolicy *policy; /* what `data` says */
    gboolean disarmed;
} PrOffer;

PrPolicySet *pr_policy_set_new(void);
void pr_policy_set_free(PrPolicySet *policy_set);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrPolicySet, pr_policy_set_free)

/* Oldest first. An entry is valid until the next update. */
guint pr_policy_set_count(const PrPolicySet *policy_set);
const PrPolicyEntry *pr_policy_set_get(const PrPolicySet *policy_set, guint index);

/* Returns whether any policy was added, changed or removed. `snapshot` may be NULL. */
gboolean pr_policy_set_update(PrPolicySet *policy_set, const GArray *offers,
                              const PrSnapshot *snapshot);

const PrPolicyEntry *pr_policy_set_find(const PrPolicySet *policy_set, const char *uuid);

/* Past PR_MAX_POLICIES, the last bit stands for all that do not fit. */
guint pr_policy_set_bit(guint index);
gboolean pr_policy_set_fits(const PrPolicySet *policy_set, guint index);

void pr_policy_set_add_facts(const PrPolicySet *policy_set, PrPolicyList *policies);

/* How a policy comes to guard a VPN, from the best evidence to the worst. */
typedef enum {
    PR_GUARD_NAMED,     /* one of its keys names the VPN */
    PR_GUARD_RENAMED,   /* or once did */
    PR_GUARD_ALIKE,     /* or named one with the same server or name */
    PR_GUARD_UNMATCHED, /* or it has never named any, and the VPN has a profile */
    PR_GUARD_NONE,
} PrGuardBasis;

/* The bits of the policies that have at least that much on a VPN. */
guint64 pr_policy_set_matching(const PrPolicySet *policy_set, const PrVpn *vpn, PrGuardBasis basis);

/* Those that guard it: the ones that name it, or else the ones with the best evidence. The grants
 * of several guards unite, so a likeness, which any user can make, must not add one. */
guint64 pr_policy_set_guarding(const PrPolicySet *policy_set, const PrVpn *vpn);

gboolean pr_policy_entry_guards(const PrPolicyEntry *entry, const PrVpn *vpn);

/* Whether it has never named a VPN of this machine, and so guards those that no other does. */
gboolean pr_policy_entry_is_unmatched(const PrPolicyEntry *entry);

/* The problem with an item of its guard, or NULL. */
char *pr_policy_entry_check_guard(const PrPolicyEntry *entry, const char *item,
                                  const PrSnapshot *snapshot);

void pr_policy_set_save(const PrPolicySet *policy_set, GVariantDict *state);

/* Returns whether the state had any word on policies. */
gboolean pr_policy_set_load(PrPolicySet *policy_set, GVariant *state);
