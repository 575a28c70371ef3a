/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a tunnel carries, by the routes that lead into it. */
#pragma once

#include "pr-facts.h"

/* Appends the routes into a tunnel, sorted as by pr_routing_collect(). */
void pr_tunnel_collect(const GArray *routes, const PrTunnel *tunnel, GArray *named,
                       GArray *catch_all);

/* The guarded tunnel that an ordinary packet to this address enters, or NULL. */
const PrTunnel *pr_tunnel_find_carrier(const PrNetworkFacts *network, PrAddr addr);

/* What a tunnel makes internal, for people to read. */
GArray *pr_tunnel_internal_prefixes(const PrFacts *facts, const PrTunnel *tunnel);
