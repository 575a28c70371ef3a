/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The policies in force, with what each must remember: its last good reach, and the VPNs that its
 * `guard` has named, so that renaming or cloning one does not unguard it. */
#pragma once

#include "policy/pr-policy.h"
#include "pr-snapshot.h"

typedef struct {
    char *item; /* of guard */
    PrVpn *vpn;
} PrBinding;

typedef struct {
    char *uuid;
    char *name;
    GHashTable *data;
    PrPolicy *policy;
    guint n_written;   /* how many of policy->guard the profile itself gives */
    gboolean dangling; /* one of those names nothing */
    gboolean disarmed; /* it lacks a signature that it needs */
    GPtrArray *bindings;
} PrEnrolled;

/* A version of a policy that is to be in force. */
typedef struct {
    const char *uuid;
    const char *name;
    GHashTable *data;
    PrPolicy *policy; /* what `data` says */
    gboolean disarmed;
} PrOffer;

/* An array of PrEnrolled, oldest first. */
GPtrArray *pr_roster_new(void);

/* Returns whether any policy was added, changed or removed. `snapshot` may be NULL. */
gboolean pr_roster_update(GPtrArray *roster, const GArray *offers, const PrSnapshot *snapshot);

PrEnrolled *pr_roster_find(const GPtrArray *roster, const char *uuid);

/* Past PR_MAX_POLICIES, the last bit stands for all that do not fit. */
guint pr_roster_bit(guint index);
gboolean pr_roster_fits(const GPtrArray *roster, guint index);

/* The bits of the policies that guard a VPN. */
guint64 pr_roster_guarding(const GPtrArray *roster, const PrVpn *vpn);

gboolean pr_enrolled_guards(const PrEnrolled *enrolled, const PrVpn *vpn);

/* The problem with an item of its guard, or NULL. */
char *pr_enrolled_check_guard(const PrEnrolled *enrolled, const char *item,
                              const PrSnapshot *snapshot);

#define PR_ROSTER_VARIANT "a(ssa{ss}a{ss}bba(s" PR_VPN_VARIANT "))"
GVariant *pr_roster_to_variant(const GPtrArray *roster);
void pr_roster_load(GPtrArray *roster, GVariant *variant);
