/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The DNS servers that root has not accepted. Opening one would let a user choose an address that
 * every program may reach. */
#pragma once

#include "daemon/nm/pr-monitor.h"
#include "pr-acceptance.h"
#include "pr-accepted-profiles.h"

typedef struct PrUnacceptedDns PrUnacceptedDns;

PrUnacceptedDns *pr_unaccepted_dns_new(const PrAcceptedProfiles *accepted, const PrActiveVpns *vpns,
                                       PrAcceptances *acceptances);
void pr_unaccepted_dns_free(PrUnacceptedDns *self);

/* After the VPNs have been judged. */
void pr_unaccepted_dns_follow(PrUnacceptedDns *self, const PrSnapshot *snapshot);

/* These three are as pr_unaccepted_check_dns(), pr_unaccepted_awaited() and pr_unaccepted_dns(). */
void pr_unaccepted_dns_check(PrUnacceptedDns *self, PrMonitor *monitor, gboolean survey_done);
guint64 pr_unaccepted_dns_awaited(const PrUnacceptedDns *self);
const GArray *pr_unaccepted_dns_list(const PrUnacceptedDns *self);

/* Returns the servers that a VPN's tunnel must not open, unless its policies knew them before. */
GArray *pr_unaccepted_dns_list_closed(const PrUnacceptedDns *self, const PrTunnel *tunnel,
                                      const PrActiveVpn *active_vpn, gboolean of_device);

/* For a list of prefixes that any user can make grow. It only closes addresses, so past the limit
 * it becomes “everything”. */
void pr_unaccepted_limit_size(GArray *prefixes);
