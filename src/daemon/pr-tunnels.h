/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Runs the parts in tunnels/ and the lock in the right order, and gives the compiler their facts.
 */
#pragma once

#include "daemon/lock/pr-unaccepted.h"
#include "daemon/nm/pr-monitor.h"
#include "daemon/tunnels/pr-link-owner.h"
#include "daemon/tunnels/pr-policy-dns.h"
#include "daemon/tunnels/pr-vpn-prefixes.h"

typedef struct PrTunnels PrTunnels;

/* `awaited` runs after a change that a caller of Sync may be waiting for, and `changed` after any
 * other. */
PrTunnels *pr_tunnels_new(const PrAcceptedProfiles *accepted, void (*awaited)(gpointer data),
                          void (*changed)(gpointer data), gpointer data);
void pr_tunnels_free(PrTunnels *tunnels);

/* Notes the link that the dispatcher reports for a VPN. It counts from the snapshot `attempt` on.
 */
void pr_tunnels_name(PrTunnels *tunnels, const char *uuid, guint32 ifindex, guint64 attempt);

/* After each snapshot. Returns whether a guarded VPN came, went or changed its state. */
gboolean pr_tunnels_follow(PrTunnels *tunnels, const PrMonitor *monitor,
                           const PrPolicySet *policy_set);

/* Works out whose each link is. May ask `monitor` for a new snapshot. */
void pr_tunnels_sort_links(PrTunnels *tunnels, const PrNetwork *network, PrMonitor *monitor,
                           const PrPolicySet *policy_set);

/* Whether no snapshot after attempt `finished`, survey or look-up is needed any more. */
gboolean pr_tunnels_are_settled(const PrTunnels *tunnels, guint64 finished);

void pr_tunnels_add_facts(PrTunnels *tunnels, PrFacts *facts, const PrNetwork *network,
                          const PrPolicySet *policy_set);

const PrActiveVpns *pr_tunnels_vpns(const PrTunnels *tunnels);
const PrUnaccepted *pr_tunnels_unaccepted(const PrTunnels *tunnels);
const PrLinkOwners *pr_tunnels_links(const PrTunnels *tunnels);
const PrVpnPrefixes *pr_tunnels_prefixes(const PrTunnels *tunnels);
PrDevices *pr_tunnels_devices(PrTunnels *tunnels);
PrPolicyDns *pr_tunnels_dns(PrTunnels *tunnels);

/* What outlasts a reboot, and the rest. */
void pr_tunnels_save_durable(const PrTunnels *tunnels, GVariantDict *state);
void pr_tunnels_save_runtime(const PrTunnels *tunnels, GVariantDict *state);
void pr_tunnels_load(PrTunnels *tunnels, GVariant *state);
