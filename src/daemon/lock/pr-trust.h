/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Decides which version of each policy counts. Once the machine has an authority, that is the last
 * one that it accepted, whatever has become of the profile since. */
#pragma once

#include "base/pr-store-writer.h"
#include "daemon/nm/pr-policy-set.h"
#include "pr-accepted-profiles.h"
#include "profile/pr-authorities.h"

typedef struct PrTrust PrTrust;

typedef struct {
    const char *path;          /* of the accepted versions */
    const char *profiles_path; /* of the accepted profiles */
    PrAuthorities *(*load_authorities)(const PrObserver *observer);
    void (*changed)(gpointer data); /* the authorities may have */
    void (*saved)(gpointer data);   /* a writer is no longer busy */
    gpointer data;
} PrTrustOptions;

PrTrust *pr_trust_new(const PrTrustOptions *options, GError **error);
void pr_trust_free(PrTrust *trust);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrTrust, pr_trust_free)

/* pr_trust_select() keeps them up to date. */
PrAcceptedProfiles *pr_trust_profiles(const PrTrust *trust);

/* Returns the PrOffers in force, valid until the next call. `snapshot` may be NULL. */
GArray *pr_trust_select(PrTrust *trust, const PrSnapshot *snapshot, const PrPolicySet *policy_set);

/* Drops a policy's accepted version; with "", all those whose key is gone. */
void pr_trust_forget(PrTrust *trust, const char *uuid);

/* “none”, “local” or “fleet”. */
const char *pr_trust_lock(const PrTrust *trust);

/* “no”, “local” or “fleet”. */
const char *pr_trust_signer(const PrTrust *trust, const char *uuid);

/* The accepted version, or NULL. */
const PrPolicy *pr_trust_accepted(const PrTrust *trust, const char *uuid);

/* The profile's version if it is not the one in force, or NULL. */
const PrPolicy *pr_trust_refused(const PrTrust *trust, const char *uuid);

/* Why the profile is not what is in force, or NULL. */
const char *pr_trust_remark(const PrTrust *trust, const char *uuid);

GPtrArray *pr_trust_list_warnings(const PrTrust *trust);
