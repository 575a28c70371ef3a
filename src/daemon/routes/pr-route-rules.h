/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the kernel's routing tables and rules in line with the apps' routes. */
#pragma once

#include "net/pr-network.h"
#include "policy/compile/pr-facts.h"

/* With no `facts`, removes them. */
gboolean pr_route_rules_install(const PrFacts *facts, const PrNetwork *network, GError **error);
