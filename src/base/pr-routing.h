/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A model of the kernel's routing tables and rules: where would an ordinary program's packet go? */
#pragma once

#include "pr-ranges.h"

typedef enum {
    PR_ROUTE_UNICAST = 1,
    PR_ROUTE_LOCAL,   /* this machine's own address */
    PR_ROUTE_NOWHERE, /* unreachable, broadcast and the like */
    PR_ROUTE_THROW,   /* go on to the next rule */
} PrRouteKind;

typedef struct {
    PrPrefix prefix;
    guint32 table;
    guint32 metric;
    guint32 ifindex;
    PrRouteKind kind;
    gboolean on_link;   /* no gateway */
    gboolean is_static; /* “proto static”, as is any route that a user has NetworkManager add */
    PrAddr gateway;     /* zero if it has none of its own family */
} PrRoute;

typedef struct {
    PrPrefix to;
    guint32 table;      /* 0: the packet goes nowhere that we can follow */
    gint32 suppress;    /* ignore routes of at most this length; -1 for none */
    gboolean sometimes; /* it depends on the user, source or port */
} PrRule;

GArray *pr_routes_new(void);
GArray *pr_rules_new(void);

/* Ranges whose value is the link that surely carries the address, or 0. `rules` are in the
 * kernel's order. */
GArray *pr_routing_resolve(const GArray *routes, const GArray *rules);

/* Whether a prefix on its own stands for “everything” rather than naming a network. */
gboolean pr_prefix_is_catch_all(const PrPrefix *prefix);

/* Moves the catch-alls out of `named`, and sorts it. They are those above, and the pieces of a list
 * such as “everything but the LAN”: prefixes that together cover most of a catch-all's block. A
 * prefix inside such a piece stays named. */
void pr_routing_split(GArray *named, GArray *catch_all);

/* Appends the routes into a link, split in that way, but for link-local and multicast ones. */
void pr_routing_collect(const GArray *routes, guint32 ifindex, GArray *named, GArray *catch_all);

/* What a tunnel with these routes makes internal. */
GArray *pr_routing_internal(const GArray *named, const GArray *catch_all);

/* An address that stands for the Internet in a look-up of routes. Nothing is sent to it. */
PrAddr pr_routing_some_public_address(gboolean ipv4);

/* Whether this machine has the address on that link. */
gboolean pr_routing_is_own(const GArray *routes, guint32 ifindex, PrAddr addr);
