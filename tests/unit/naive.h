/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The rules of a policy, said again with loops and no tables, to check the compiler against. */
#pragma once

#include "world.h"

gboolean naive_contains(const PrPrefix *prefix, PrAddr addr);

/* The link that surely carries the address, or 0. */
guint32 naive_route(const GArray *routes, const GArray *rules, PrAddr addr);

/* Fills in `claim` and `verdict`. */
PrDecision naive_decide(const World *world, const Attempt *attempt);
