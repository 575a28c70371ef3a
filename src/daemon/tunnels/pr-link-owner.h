/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which link is whose. NetworkManager does not say outright, and a wrong “unguarded” opens a
 * network, so a link counts as plain only on good evidence. */
#pragma once

#include "net/pr-network.h"
#include "pr-active-vpns.h"
#include "pr-devices.h"

typedef struct PrLinkOwners PrLinkOwners;

typedef struct {
    const PrNetwork *network;
    const PrPolicySet *policy_set;
    const GArray *last_known;   /* the prefixes that guarded VPNs have routed */
    const PrSnapshot *snapshot; /* NULL while NetworkManager is away */
    guint64 finished;           /* the attempt that gave it */
    guint64 next;               /* the first attempt that will start after this moment */
    const GArray *devices;      /* PrDevice */
} PrLinkEvidence;

/* `vpns` must outlive it. */
PrLinkOwners *pr_link_owners_new(PrActiveVpns *vpns);
void pr_link_owners_free(PrLinkOwners *owners);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrLinkOwners, pr_link_owners_free)

/* Assigns links to VPNs, and sorts the rest into plain and held. */
void pr_link_owners_update(PrLinkOwners *owners, const PrLinkEvidence *evidence);

/* Ifindexes, as guint32: of links that are no guarded VPN's, and of tunnels that may yet be. */
const GArray *pr_link_owners_plain(const PrLinkOwners *owners);
const GArray *pr_link_owners_held(const PrLinkOwners *owners);

/* Whether a held link is a tap with no address or route, as a virtual machine's is at first. */
gboolean pr_link_owners_is_idle(const PrLinkOwners *owners, guint32 ifindex);

/* Whether a link is in use, and NetworkManager has been asked whose it is. */
gboolean pr_link_owners_is_in_question(const PrLinkOwners *owners, guint32 ifindex);

/* The snapshot attempt that will decide all such links, or 0. */
guint64 pr_link_owners_awaited(const PrLinkOwners *owners);

/* These include the VPNs. */
void pr_link_owners_save(const PrLinkOwners *owners, GVariantDict *state);
void pr_link_owners_load(PrLinkOwners *owners, GVariant *state);
