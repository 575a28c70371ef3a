/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes our own routing tables and rules, and asks the kernel which way a packet would go. */
#pragma once

#include "pr-network.h"

/* Makes these PrRoute and PrOwnRule the only ones of ours. The new ones go in first, in their
 * order. */
gboolean pr_own_routes_set(const PrNetwork *now, const GArray *routes, const GArray *rules,
                           GError **error);

gboolean pr_own_routes_remove_all(GError **error);

/* The ifindex by which a packet with this mark would leave, or 0 if it has no route. */
guint32 pr_own_routes_ask(PrAddr destination, guint32 mark, guint32 uid);
