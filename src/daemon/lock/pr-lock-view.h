/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The profiles, the policies and the VPNs that are up, for reading. */
#pragma once

#include "daemon/nm/pr-monitor.h"
#include "pr-trust.h"
#include "pr-unaccepted.h"

typedef struct {
    const PrMonitor *monitor;
    const PrTrust *trust;
    const PrPolicySet *policy_set;
    const PrActiveVpns *vpns;
    const PrUnaccepted *unaccepted;
    const PrFacts *facts; /* NULL while nothing is enforced */
} PrLockView;
