/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Turns guarded VPNs into the compiler's tunnels, and remembers what each made internal. */
#pragma once

#include "net/pr-network.h"
#include "policy/compile/pr-tunnel.h"
#include "pr-active-vpns.h"

typedef struct PrVpnPrefixes PrVpnPrefixes;

PrVpnPrefixes *pr_vpn_prefixes_new(void);
void pr_vpn_prefixes_free(PrVpnPrefixes *self);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrVpnPrefixes, pr_vpn_prefixes_free)

/* Returns the PrActiveVpn of each tunnel. */
GPtrArray *pr_vpn_prefixes_add_tunnels(PrVpnPrefixes *self, PrNetworkFacts *facts,
                                       const PrActiveVpns *all, const PrNetwork *network,
                                       const PrPolicySet *policy_set);

/* What all of them last routed into their tunnels, sorted. */
GArray *pr_vpn_prefixes_routed(const PrVpnPrefixes *self);

/* Appends what one of them last routed or encrypted. */
void pr_vpn_prefixes_collect(const PrVpnPrefixes *self, const char *uuid, GArray *prefixes);

/* The same without what may yet be a piece of a catch-all, and with private space if it was a full
 * tunnel. Returns whether that is all that it carries.
 */
gboolean pr_vpn_prefixes_collect_all(const PrVpnPrefixes *self, const char *uuid, GArray *prefixes);

/* Forgets the VPNs that are gone or no longer guarded. */
void pr_vpn_prefixes_prune(PrVpnPrefixes *self, const PrSnapshot *snapshot,
                           const PrPolicySet *policy_set);

/* Older releases stored the pieces of a catch-all as networks. If `state` is theirs, this takes the
 * pieces out of `prefixes`, and returns whether there were any. */
gboolean pr_vpn_prefixes_migrate(GVariant *state, GArray *prefixes);

void pr_vpn_prefixes_save(const PrVpnPrefixes *self, GVariantDict *state);
void pr_vpn_prefixes_load(PrVpnPrefixes *self, GVariant *state);
