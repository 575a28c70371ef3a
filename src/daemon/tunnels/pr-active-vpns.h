/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The VPNs that are up, each for as long as its connection or its link lasts. */
#pragma once

#include "daemon/nm/pr-policy-set.h"

typedef struct {
    guint id;   /* unique for as long as the daemon runs */
    PrVpn *vpn; /* as its profile was when it came up */
    char *path; /* of the active connection; "" if there is only a link */
    gboolean connected;
    guint32 link;   /* 0 if none is known */
    gboolean named; /* NetworkManager has named the link; otherwise it is inferred */
    gboolean deviceless;
    GArray *addresses; /* PrPrefix, as are the next */
    GArray *dns;
    GArray *routes;    /* as NetworkManager reports them; kept only until there is a link */
    gboolean external; /* root made it outside NetworkManager */
    gboolean confined; /* set by the lock: it may lead to a guarded network, so watch its link */
} PrActiveVpn;

typedef struct PrActiveVpns PrActiveVpns;

PrActiveVpns *pr_active_vpns_new(void);
void pr_active_vpns_free(PrActiveVpns *all);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrActiveVpns, pr_active_vpns_free)

guint pr_active_vpns_count(const PrActiveVpns *all);
const PrActiveVpn *pr_active_vpns_get(const PrActiveVpns *all, guint index);

PrActiveVpn *pr_active_vpns_edit(PrActiveVpns *all, guint index);
void pr_active_vpns_remove(PrActiveVpns *all, guint index);

/* NULL once it has ended. */
const PrActiveConnection *pr_active_vpn_connection(const PrActiveVpn *active_vpn,
                                                   const PrSnapshot *snapshot);

/* Returns whether a guarded VPN came, went or changed its state. */
gboolean pr_active_vpns_follow(PrActiveVpns *all, const PrSnapshot *snapshot,
                               const PrPolicySet *policy_set);

/* Adds a VPN that is known only by its link. */
PrActiveVpn *pr_active_vpns_add_device(PrActiveVpns *all, PrVpn *vpn, guint32 ifindex);

/* Sets a VPN's link as the dispatcher reports it. */
void pr_active_vpns_name(PrActiveVpns *all, const char *uuid, guint32 ifindex);

/* Paths of the active connections whose link is known, as a set. */
GHashTable *pr_active_vpns_list_tunnelled(const PrActiveVpns *all);

#define PR_ACTIVE_VPNS_VARIANT "a(" PR_VPN_VARIANT "sbubbsss)"
GVariant *pr_active_vpns_to_variant(const PrActiveVpns *all);
void pr_active_vpns_load(PrActiveVpns *all, GVariant *variant);
