/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the VPNs that lead to a guarded server under another name, and gives them that name too. */
#pragma once

#include "pr-active-vpns.h"
#include "pr-devices.h"

typedef struct PrServerAliases PrServerAliases;

/* `changed` runs when a name has resolved to something new. */
PrServerAliases *pr_server_aliases_new(void (*changed)(gpointer data), gpointer data);
void pr_server_aliases_free(PrServerAliases *aliases);

/* Adds names to each PrActiveVpn in `active_vpns`. With none, nothing is looked up. `devices` are
 * PrDevice. */
void pr_server_aliases_follow(PrServerAliases *aliases, const GPtrArray *active_vpns,
                              const GArray *devices, const PrPolicySet *policy_set);
