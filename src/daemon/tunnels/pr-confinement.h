/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a VPN profile that no policy names, or that root has not accepted, from opening anything.
 * For that it remembers what each policy's VPNs carry, and their DNS servers. */
#pragma once

#include "daemon/nm/pr-monitor.h"
#include "daemon/policies/pr-accepted-profiles.h"
#include "pr-vpn-prefixes.h"

typedef struct PrConfinement PrConfinement;

/* The three must outlive it. */
PrConfinement *pr_confinement_new(const PrAcceptedProfiles *accepted, PrActiveVpns *vpns,
                                  const PrVpnPrefixes *prefixes);
void pr_confinement_free(PrConfinement *self);

/* Sets each VPN's `accepted`, `stranger`, `disputed` and `keepers`. `snapshot` may be NULL. */
void pr_confinement_judge(PrConfinement *self, const PrSnapshot *snapshot,
                          const PrPolicySet *policy_set);

/* A server is in resolv.conf before NetworkManager can tell who put it there. So one that is found
 * for a device stays closed until a later snapshot, which this asks for. `survey_done` means that
 * the devices were looked at after NetworkManager last changed a server. */
void pr_confinement_vet_dns(PrConfinement *self, PrMonitor *monitor, gboolean survey_done);

/* That snapshot's attempt, or 0. */
guint64 pr_confinement_awaited(const PrConfinement *self);

/* PrPrefix: the DNS servers in use that someone other than root may have chosen. */
const GArray *pr_confinement_unaccepted_dns(const PrConfinement *self);

/* Narrows the zones. `sessions` has the PrActiveVpn of each. */
void pr_confinement_add_facts(PrConfinement *self, PrFacts *facts, const GPtrArray *sessions,
                              const PrPolicySet *policy_set);

void pr_confinement_save(const PrConfinement *self, GVariantDict *state);
void pr_confinement_load(PrConfinement *self, GVariant *state);
