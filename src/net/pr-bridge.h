/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether a link is a bridge behind which there are only containers and virtual machines. */
#pragma once

#include "pr-network.h"

/* Through NetworkManager, any user can make a bridge of any name, and add a tap or tunnel of their
 * own to any bridge. So a bridge counts only if it has ports, and all are of the two kinds that
 * NetworkManager cannot make. For an empty bridge this returns FALSE and sets no error. */
gboolean pr_bridge_check(const PrNetwork *network, const PrLink *link, GError **error);
