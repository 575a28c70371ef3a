/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One connection on an isolated app's bus, and the connection that stands for it on the user's. */
#pragma once

#include "pr-portal-buses.h"

typedef struct PrPortalClient PrPortalClient;

PrPortalClient *pr_portal_client_new(const PrPortals *portals, const char *name);
void pr_portal_client_free(PrPortalClient *client);

/* Passes a call on, and its answer back. */
void pr_portal_client_call(PrPortalClient *client, GDBusMessage *call);
