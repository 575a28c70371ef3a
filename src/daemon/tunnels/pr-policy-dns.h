/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Chooses the DNS servers for the host names in each policy's grants, and looks the names up. */
#pragma once

#include "dns/pr-dns-refresh.h"
#include "policy/compile/pr-facts.h"

typedef struct PrPolicyDns PrPolicyDns;

/* `changed` is as for pr_dns_refresh_new(). */
PrPolicyDns *pr_policy_dns_new(void (*changed)(gpointer data), gpointer data);
void pr_policy_dns_free(PrPolicyDns *self);

PrDnsCache *pr_policy_dns_cache(const PrPolicyDns *self);

/* With NULL, it forgets everything. */
void pr_policy_dns_use(PrPolicyDns *self, PrEnforcer *enforcer);

/* Follows the policies and tunnels of `facts`, and adds the servers and the addresses known so far.
 */
void pr_policy_dns_update(PrPolicyDns *self, PrFacts *facts);

/* NULL if the policy has no host names. */
const PrDnsRefresh *pr_policy_dns_of(const PrPolicyDns *self, const char *uuid);

/* Whether the kernel sees any server's answers for the policy at this index of the last facts. */
gboolean pr_policy_dns_are_seen(const PrPolicyDns *self, guint policy);

/* Calls pr_dns_refresh_hurry() for the policy with this name token. */
void pr_policy_dns_hurry(PrPolicyDns *self, guint32 policy);

void pr_policy_dns_load(PrPolicyDns *self, GVariant *state);
