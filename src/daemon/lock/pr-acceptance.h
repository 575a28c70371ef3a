/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The lock's state for each VPN that is up: the settings that it runs with, and how far root has
 * accepted them. */
#pragma once

#include "daemon/tunnels/pr-active-vpns.h"

typedef struct {
    PrSecuritySettings *security; /* that it runs with; NULL if they are not known */
    gboolean was_connected;       /* so a later edit of its profile does not reach it */
    gboolean accepted;            /* root accepts or once accepted them, or has no need to */
    gboolean unaccepted_server;   /* as in PrTunnel, as are the next */
    gboolean disputed;
    guint64 internal_to;
} PrAcceptance;

typedef struct PrAcceptances PrAcceptances;

/* `vpns` must outlive it. */
PrAcceptances *pr_acceptances_new(const PrActiveVpns *vpns);
void pr_acceptances_free(PrAcceptances *all);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrAcceptances, pr_acceptances_free)

/* Never NULL. A device that root made outside NetworkManager starts as accepted. */
PrAcceptance *pr_acceptance_of(PrAcceptances *all, const PrActiveVpn *active_vpn);

/* After each pr_active_vpns_follow(), with the same snapshot. */
void pr_acceptances_follow(PrAcceptances *all, const PrSnapshot *snapshot);

/* Stored in the order of the VPNs, so load those first. */
void pr_acceptances_save(PrAcceptances *all, GVariantDict *state);
void pr_acceptances_load(PrAcceptances *all, GVariant *state);
