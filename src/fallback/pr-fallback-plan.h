/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the firewall keeps closed where our BPF programs cannot. The daemon saves it, so that it can
 * be put in force without the daemon. */
#pragma once

#include "base/pr-prefix.h"

#define PR_FALLBACK_PLAN_NAME "fallback"

/* Bridges whose forwarded traffic has a route. No BPF program sees that on its way to an uplink. */
typedef struct {
    char *name; /* or a glob; empty for all others, which keep the machine's resolver */
    gboolean vpn;
    gboolean lan;
    guint32 link; /* the tunnel, or 0; this and the next hold until a reboot */
    GArray *dns;  /* PrPrefix */
} PrRoutedBridge;

typedef struct {
    GArray *internal;       /* PrPrefix, as are the next three: closed through tunnels and IPsec */
    GArray *protect;        /* closed to this machine's programs on any link */
    GArray *servers;        /* the VPNs' own, which `protect` spares */
    GArray *dns;            /* the guarded VPNs' DNS servers */
    gboolean resolver_only; /* may use those */
    GPtrArray *guarded;     /* the UUIDs of those VPNs */
    gboolean ipsec;         /* a guarded VPN may work without a tunnel device */
    gboolean overlays;      /* links of PR_OVERLAY_KINDS count as tunnels */
    gboolean kill_switch;   /* some program has route=vpn */
    gboolean no_lan;        /* and lan=no */
    GPtrArray *bridges;     /* PrRoutedBridge; of several for one bridge, the first counts */

    /* What the daemon has seen, and so leaves to the BPF programs. It holds until a reboot. */
    GArray *links;      /* guint32 ifindexes */
    GArray *lan;        /* PrPrefix: what a bridge with `lan` may reach */
    GArray *ipsec_from; /* PrPrefix; with the next, the selectors of IPsec policies */
    GArray *ipsec_to;
    gboolean connecting; /* a guarded VPN is about to add such policies */
} PrFallbackPlan;

PrFallbackPlan *pr_fallback_plan_new(void);
void pr_fallback_plan_free(PrFallbackPlan *plan);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrFallbackPlan, pr_fallback_plan_free)

PrRoutedBridge *pr_fallback_plan_add_bridge(PrFallbackPlan *plan, const char *name, gboolean vpn,
                                            gboolean lan);

gboolean pr_fallback_plan_is_empty(const PrFallbackPlan *plan);

/* For a state file. With `durable`, only what outlasts a reboot. */
GVariant *pr_fallback_plan_to_variant(const PrFallbackPlan *plan, gboolean durable);

/* This boot's plan, or else the last one's; empty if there is none. If all that there is cannot be
 * read, the plan closes private space. */
PrFallbackPlan *pr_fallback_plan_load(const char *durable_directory, const char *runtime_directory);
