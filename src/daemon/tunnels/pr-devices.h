/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Each tunnel device by what it shows of itself, whatever NetworkManager knows of it. */
#pragma once

#include "daemon/nm/pr-policy-set.h"
#include "net/pr-network.h"

typedef struct {
    guint32 ifindex;
    PrVpn *vpn;       /* with every wanted name that its servers have */
    GArray *dns;      /* PrPrefix */
    gboolean pending; /* it may yet turn out to lead to a guarded server */
    gboolean by_plugin;
    gboolean peerless; /* its holder shows no server, so only its routes can tell what it is */
    gboolean foreign;  /* no plugin made it, and its servers are known */
} PrDevice;

typedef struct PrDevices PrDevices;

PrDevices *pr_devices_new(void (*changed)(gpointer data), gpointer data);
void pr_devices_free(PrDevices *devices);

/* Returns an array of PrDevice. `snapshot` may be NULL. */
GArray *pr_devices_describe(PrDevices *devices, const PrNetwork *network,
                            const PrSnapshot *snapshot, const PrPolicySet *policy_set);

/* Has them looked at again. */
void pr_devices_doubt(PrDevices *devices);
gboolean pr_devices_are_busy(const PrDevices *devices);
