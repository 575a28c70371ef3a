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

/* After each pr_active_vpns_follow(), with the same snapshot. Includes the next. */
void pr_unaccepted_follow(PrUnaccepted *self, const PrSnapshot *snapshot,
                          const PrPolicySet *policy_set);

/* Decides how far each VPN is accepted, and sets its `confined`. `snapshot` may be NULL. */
void pr_unaccepted_judge(PrUnaccepted *self, const PrSnapshot *snapshot,
                         const PrPolicySet *policy_set);

/* The PrActiveVpn whose servers may be a guarded VPN's under other names. */
GPtrArray *pr_unaccepted_list_unidentified(const PrUnaccepted *self, const PrPolicySet *policy_set);

/* Whether the active connection at `path` is confined because its settings are not accepted. */
gboolean pr_unaccepted_confines(const PrUnaccepted *self, const char *path);

/* A server is in resolv.conf before NetworkManager can tell who put it there. So one that is found
 * for a device stays closed until a later snapshot, which this asks for. `survey_done` means that
 * the devices were looked at after NetworkManager last changed a server. */
void pr_unaccepted_check_dns(PrUnaccepted *self, PrMonitor *monitor, gboolean survey_done);

/* That snapshot's attempt, or 0. */
guint64 pr_unaccepted_awaited(const PrUnaccepted *self);

/* PrPrefix: the DNS servers in use that someone other than root may have chosen. */
const GArray *pr_unaccepted_dns(const PrUnaccepted *self);

/* Narrows the tunnels. `active_vpns` has the PrActiveVpn of each. */
void pr_unaccepted_add_facts(PrUnaccepted *self, PrPolicyList *policies, GPtrArray *tunnels,
                             const GPtrArray *active_vpns, const PrPolicySet *policy_set);

void pr_unaccepted_save_runtime(const PrUnaccepted *self, GVariantDict *state);
void pr_unaccepted_save_durable(const PrUnaccepted *self, GVariantDict *state);

/* After the VPNs have been loaded. */
void pr_unaccepted_load(PrUnaccepted *self, GVariant *state);
