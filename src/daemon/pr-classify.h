/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ties links to sessions, and sorts the rest into plain and held. */
#pragma once

#include "pr-nm.h"
#include "pr-sessions.h"

/* `last_known` are the prefixes that guarded VPNs have routed. May ask `nm` for a new snapshot. */
void pr_classify_links(PrSessions *all, const PrNetwork *network, const GPtrArray *roster,
                       const GArray *last_known, PrNm *nm);
