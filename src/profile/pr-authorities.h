/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The public keys whose signatures this machine accepts. */
#pragma once

#include "base/pr-path.h"
#include "policy/pr-policy.h"

#define PR_MAX_AUTHORITIES 64

typedef struct {
    gboolean required; /* some key file is there, usable or not */
    GHashTable *keys;  /* by path */
    GPtrArray *faults; /* a sentence for each file that is not usable */
} PrAuthorities;

PrAuthorities *pr_authorities_load(const PrObserver *observer);
void pr_authorities_free(PrAuthorities *authorities);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrAuthorities, pr_authorities_free)

/* The path of the key that signed it, or NULL. */
const char *pr_authorities_find_signer(const PrAuthorities *authorities, const PrPolicy *policy,
                                       const char *uuid);

/* What to say of a policy that has no signer. */
const char *pr_authorities_describe_refusal(const PrPolicy *policy);
