/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the firewall must do for routing by app: for bridges always, and for programs while the BPF
 * programs are not loaded. */
#pragma once

#include "fallback/pr-fallback-plan.h"
#include "policy/compile/pr-facts.h"

/* `facts` are those in force, or have only the policies. */
void pr_route_fallback_plan(PrFallbackPlan *plan, const PrFacts *facts);
