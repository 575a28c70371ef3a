/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The tunnels as one part: follows NetworkManager and the network, and gives the compiler its facts
 * about them. */
#pragma once

#include "daemon/lock/pr-unaccepted.h"
#include "daemon/nm/pr-monitor.h"
#include "pr-link-owner.h"
#include "pr-policy-dns.h"
#include "pr-vpn-prefixes.h"

typedef struct PrTunnels PrTunnels;

/* `awaited` runs for news that someone may be waiting for, and `changed` for the rest. */
PrTunnels *pr_tunnels_new(const PrAcceptedProfiles *accepted, void (*awaited)(gpointer data),
                          void (*changed)(gpointer data), gpointer data);
void pr_tunnels_free(PrTunnels *tunnels);

/* Takes the dispatcher's word on a VPN's link, once the snapshot `attempt` knows the VPN. */
void pr_tunnels_name(PrTunnels *tunnels, const char *uuid, guint32 ifindex, guint64 attempt);

/* After each snapshot. Returns whether a guarded VPN came, went or changed its state. */
gboolean pr_tunnels_follow(PrTunnels *tunnels, const PrMonitor *monitor,
                           const PrPolicySet *policy_set);

/* Works out whose each link is. May ask `monitor` for a new snapshot. */
void pr_tunnels_sort_links(PrTunnels *tunnels, const PrNetwork *network, PrMonitor *monitor,
                           const PrPolicySet *policy_set);

/* Whether nothing is awaited, once the snapshot attempt `finished` has ended. */
gboolean pr_tunnels_are_settled(const PrTunnels *tunnels, guint64 finished);

void pr_tunnels_add_facts(PrTunnels *tunnels, PrFacts *facts, const PrNetwork *network,
                          const PrPolicySet *policy_set);

const PrActiveVpns *pr_tunnels_vpns(const PrTunnels *tunnels);
const PrLinkOwners *pr_tunnels_links(const PrTunnels *tunnels);
const PrVpnPrefixes *pr_tunnels_prefixes(const PrTunnels *tunnels);
PrDevices *pr_tunnels_devices(PrTunnels *tunnels);
PrPolicyDns *pr_tunnels_dns(PrTunnels *tunnels);

/* What outlasts a reboot, and the rest. */
void pr_tunnels_save_durable(const PrTunnels *tunnels, GVariantDict *state);
void pr_tunnels_save_runtime(const PrTunnels *tunnels, GVariantDict *state);
void pr_tunnels_load(PrTunnels *tunnels, GVariant *state);
