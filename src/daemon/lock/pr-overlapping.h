/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The VPNs that no policy guards, but that lead to addresses which a guarded one carries. */
#pragma once

#include "base/pr-json.h"
#include "pr-lock-view.h"

/* Objects with `name`, `uuid`, the list `internal`, the boolean `named_routes`, `message` and the
 * command `fix`. With `peer`, only those through which that address is internal. */
JsonArray *pr_overlapping_list(const PrLockView *view, const PrAddr *peer);
