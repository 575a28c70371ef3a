/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the bridges that apps name, among the links that exist now. */
#pragma once

#include "net/pr-network.h"
#include "policy/compile/pr-facts.h"

/* Adds each to its app's `files`, in a list of PrIdentity. Warns of a bridge that cannot count. */
void pr_bridges_add_facts(const PrNetwork *network, GPtrArray *identities, GPtrArray *warnings);
