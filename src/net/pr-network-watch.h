/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps a PrNetwork current. */
#pragma once

#include "pr-network.h"

typedef struct PrNetworkWatch PrNetworkWatch;

/* Calls `changed` from the main loop. */
PrNetworkWatch *pr_network_watch_new(void (*changed)(gpointer data), gpointer data, GError **error);
void pr_network_watch_free(PrNetworkWatch *watch);

/* The network as it is now; valid until the next call. */
const PrNetwork *pr_network_watch_get(PrNetworkWatch *watch, GError **error);
