/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What identifies a VPN or WireGuard profile, or a bare tunnel device, and whether a policy names
 * it. */
#pragma once

#include "policy/pr-policy.h"

#include <NetworkManager.h>

typedef struct {
    char *uuid;
    char *name;
    char *type;      /* the plugin's service, or “wireguard”; "" for a device */
    char *interface; /* "" unless the profile fixes it */
    GStrv peers;     /* what a clone shares: HOST:PORT, or WireGuard keys */
    GStrv hosts;     /* its servers' names or addresses */
} PrVpn;

#define PR_VPN_VARIANT "(ssssasas)"

/* NULL for any other profile, policies included. */
PrVpn *pr_vpn_from_profile(NMConnection *profile);

/* A tunnel device, whoever made it. `servers`, which may be NULL, are written as in guard-server.
 */
PrVpn *pr_vpn_from_device(const char *name, const char *const *servers);

/* The name of the device, if `uuid` stands for one. */
const char *pr_vpn_device_of(const char *uuid);

PrVpn *pr_vpn_from_variant(GVariant *variant);
GVariant *pr_vpn_to_variant(const PrVpn *vpn);
PrVpn *pr_vpn_ref(PrVpn *vpn);
void pr_vpn_unref(PrVpn *vpn);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrVpn, pr_vpn_unref)

GPtrArray *pr_vpns_new(void);

/* Whether one item of `guard` is its name, its UUID or “*”. */
gboolean pr_vpn_is_named(const PrVpn *vpn, const char *item);

/* Whether `guard`, `guard-interface` or `guard-server` names it. */
gboolean pr_vpn_is_named_in(const PrVpn *vpn, const PrPolicy *policy);

/* NetworkManager takes “openvpn” for the plugin's full name. */
const char *pr_vpn_short_type(const PrVpn *vpn);

/* Whether its kind is known to carry its traffic through a device, never by IPsec policies. */
gboolean pr_vpn_has_device(const PrVpn *vpn);

/* The same profile, or a clone of it. */
gboolean pr_vpn_is_alike(const PrVpn *a, const PrVpn *b);

/* Whether they have a server's name or address in common, on whichever port. */
gboolean pr_vpn_shares_server(const PrVpn *a, const PrVpn *b);

/* Replaces `vpn` by a copy that also has `alias` among its servers, unless it has already. `host`
 * is the server whose ports the alias takes, or NULL. */
void pr_vpn_add_alias(PrVpn **vpn, const char *host, const char *alias);

/* Whether a policy names nothing to guard, or has a `guard` that names none of `vpns`. */
gboolean pr_vpns_miss_policy(const GPtrArray *vpns, const PrPolicy *policy);

/* The problem's message if the item names none of `vpns`, else NULL. */
char *pr_vpns_check_guard(const GPtrArray *vpns, const char *item);
