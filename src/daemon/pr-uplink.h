/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What `protect` must spare for the machine to get online: the uplink's DNS servers, and the
 * addresses of the VPNs' own servers. */
#pragma once

#include "policy/pr-facts.h"
#include "pr-snapshot.h"

typedef struct PrUplink PrUplink;

/* `changed` runs when a server's name has resolved to something new. */
PrUplink *pr_uplink_new(void (*changed)(gpointer data), gpointer data);

/* Names are looked up only if `resolve`. */
void pr_uplink_follow(PrUplink *uplink, const PrSnapshot *snapshot, gboolean resolve);
void pr_uplink_add_facts(const PrUplink *uplink, PrFacts *facts);

#define PR_UPLINK_VARIANT "(sa{ss})"
GVariant *pr_uplink_to_variant(const PrUplink *uplink);
void pr_uplink_load(PrUplink *uplink, GVariant *variant);
