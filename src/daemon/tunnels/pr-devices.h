/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Describes each tunnel device from the kernel and from its holder, without NetworkManager. */
#pragma once

#include "daemon/nm/pr-policy-set.h"
#include "net/pr-network.h"

typedef struct {
    guint32 ifindex;
    PrVpn *vpn;       /* its servers, also under the names that policies use for them */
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

/* The guint32 pids of a tun's holders; NULL if they are not known, or are a plugin's. */
const GArray *pr_devices_holders(const PrDevices *devices, const PrLink *link);

/* Why an item of guard-interface guards none of the devices that it matches, or NULL. */
char *pr_devices_check_item(const PrDevices *devices, const char *item);

/* Asks for a new survey. */
void pr_devices_invalidate(PrDevices *devices);
gboolean pr_devices_are_busy(const PrDevices *devices);

/* Asks for one within seconds: the cause may be a DNS server or a holder that nothing announced. */
void pr_devices_note_denial(PrDevices *devices);
