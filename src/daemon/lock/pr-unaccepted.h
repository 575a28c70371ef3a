/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a VPN profile that no policy names, or that root has not accepted, from opening anything.
 * For that it remembers what each policy's VPNs carry, and their DNS servers. */
#pragma once

#include "daemon/nm/pr-monitor.h"
#include "daemon/tunnels/pr-vpn-prefixes.h"
#include "pr-accepted-profiles.h"

typedef struct PrUnaccepted PrUnaccepted;

/* The three must outlive it. */
PrUnaccepted *pr_unaccepted_new(const PrAcceptedProfiles *accepted, PrActiveVpns *vpns,
                                const PrVpnPrefixes *prefixes);
void pr_unaccepted_free(PrUnaccepted *self);

/* Sets each VPN's `accepted`, `unaccepted_server`, `disputed` and `internal_to`. `snapshot` may be
 * NULL. */
void pr_unaccepted_judge(PrUnaccepted *self, const PrSnapshot *snapshot,
                         const PrPolicySet *policy_set);

/* A server is in resolv.conf before NetworkManager can tell who put it there. So one that is found
 * for a device stays closed until a later snapshot, which this asks for. `survey_done` means that
 * the devices were looked at after NetworkManager last changed a server. */
void pr_unaccepted_vet_dns(PrUnaccepted *self, PrMonitor *monitor, gboolean survey_done);

/* That snapshot's attempt, or 0. */
guint64 pr_unaccepted_awaited(const PrUnaccepted *self);

/* PrPrefix: the DNS servers in use that someone other than root may have chosen. */
const GArray *pr_unaccepted_unaccepted_dns(const PrUnaccepted *self);

/* Narrows the zones. `active_vpns` has the PrActiveVpn of each. */
void pr_unaccepted_add_facts(PrUnaccepted *self, PrFacts *facts, const GPtrArray *active_vpns,
                             const PrPolicySet *policy_set);

void pr_unaccepted_save(const PrUnaccepted *self, GVariantDict *state);
void pr_unaccepted_load(PrUnaccepted *self, GVariant *state);
