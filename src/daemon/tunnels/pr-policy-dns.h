/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which DNS servers answer for the host names in each policy's grants, and the asking of them. */
#pragma once

#include "dns/pr-dns-refresh.h"
#include "policy/compile/pr-facts.h"

typedef struct PrPolicyDns PrPolicyDns;

/* `changed` is as for pr_dns_refresh_new(). */
PrPolicyDns *pr_policy_dns_new(void (*changed)(gpointer data), gpointer data);
void pr_policy_dns_free(PrPolicyDns *all);

PrDnsCache *pr_policy_dns_cache(const PrPolicyDns *all);

/* With NULL, it forgets everything. */
void pr_policy_dns_use(PrPolicyDns *all, PrEnforcer *enforcer);

/* Follows the policies and zones of `facts`, and adds the servers and the addresses known so far.
 */
void pr_policy_dns_update(PrPolicyDns *all, PrFacts *facts);

/* NULL if the policy has none. */
const PrDnsRefresh *pr_policy_dns_of(const PrPolicyDns *all, const char *uuid);

/* Whether the kernel sees any server's answers for the policy at this index of the last facts. */
gboolean pr_policy_dns_are_seen(const PrPolicyDns *all, guint policy);

/* For the policy with this name token. */
void pr_policy_dns_hurry(PrPolicyDns *all, guint32 policy);

gboolean pr_policy_dns_are_pending(const PrPolicyDns *all);

void pr_policy_dns_load(PrPolicyDns *all, GVariant *state);
