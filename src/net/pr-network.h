/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The links, routes, routing rules and IPsec policies of our network namespace. */
#pragma once

#include "base/pr-routing.h"

#include <net/if.h>

typedef enum {
    PR_LINK_NO_TUNNEL,
    PR_LINK_OVERLAY,   /* GRE, VXLAN and the like, which are guarded only by name */
    PR_LINK_OTHER_VPN, /* nothing tells where it leads */
    PR_LINK_TUN,       /* the process that holds it tells */
    PR_LINK_WIREGUARD,
} PrLinkKind;

typedef struct {
    guint32 ifindex;
    char name[IF_NAMESIZE];
    gboolean may_be_tunnel; /* a VPN may have made it, by its kind */
    gboolean running;
    gboolean enslaved;
    gboolean is_tap;
    gboolean loopback;
    gboolean is_vrf;
    PrLinkKind kind;
    guint32 carrier_changes; /* a tun has one as each holder comes and goes */
    gboolean is_bridge;
    guint32 master;
    gboolean leads_to_local_client; /* as only root can set up: see pr_bridge_check() */
} PrLink;

typedef struct {
    PrPrefix from;
    PrPrefix to;
    gboolean encrypts; /* or else it is an exception to a wider one */
} PrIpsecPolicy;

/* A routing rule that leads to one of our own tables. */
typedef struct {
    PrPrefix from; /* all of its family, if it does not go by the source */
    guint32 priority;
    guint32 table;
    guint32 mark;           /* or 0 */
    gboolean only_root;     /* as whom the kernel makes its own look-ups too */
    char link[IF_NAMESIZE]; /* that the packet came in on, or empty */
} PrOwnRule;

typedef struct {
    GArray *links;
    GArray *routes;
    GArray *rules;          /* those that can apply to an ordinary program */
    GArray *ipsec;          /* outbound, and not tied to a device */
    guint32 first_priority; /* of those rules, but for the kernel's own for local addresses */

    /* What we have added for routing by app. It is in none of the above. */
    GArray *own_routes;
    GArray *own_rules;
} PrNetwork;

PrNetwork *pr_network_read(GError **error);
/* Fills only `links`. Unlike the IPsec policies, those can be read without privilege. */
PrNetwork *pr_network_read_links(GError **error);
void pr_network_free(PrNetwork *network);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrNetwork, pr_network_free)

const PrLink *pr_network_link(const PrNetwork *network, guint32 ifindex);
const PrLink *pr_network_link_named(const PrNetwork *network, const char *name);
