/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-network-watch.h"

#include "pr-netlink.h"

#include <errno.h>
#include <glib-unix.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>

#include <linux/xfrm.h>

#define GROUP(number) (1U << ((number)-1))

/* Addresses too: IPv4 routes go with theirs, without a word of their own. And traffic control,
 * where anyone may remove our filters. */
#define ROUTE_GROUPS                                                                               \
    (GROUP(RTNLGRP_LINK) | GROUP(RTNLGRP_IPV4_IFADDR) | GROUP(RTNLGRP_IPV4_ROUTE) |                \
     GROUP(RTNLGRP_IPV6_ROUTE) | GROUP(RTNLGRP_IPV4_RULE) | GROUP(RTNLGRP_IPV6_RULE) |             \
     GROUP(RTNLGRP_TC))

struct PrNetworkWatch {
    PrNetlink *sockets[2];
    guint sources[2];
    PrNetwork *network;
    gboolean stale;
    void (*changed)(gpointer data);
    gpointer data;
};

/* An event only says “read it all again”, so losing some to an overflow does no harm. */
static void
drain(PrNetworkWatch *watch)
{
    for (guint i = 0; i < G_N_ELEMENTS(watch->sockets); i++) {
        char byte;

        while (watch->sockets[i] &&
               (recv(mnl_socket_get_fd(watch->sockets[i]), &byte, 1, 0) >= 0 || errno == ENOBUFS))
            watch->stale = TRUE;
    }
}

static void
stop_listening(PrNetworkWatch *watch)
{
    for (guint i = 0; i < G_N_ELEMENTS(watch->sources); i++)
        g_clear_handle_id(&watch->sources[i], g_source_remove);
}

/* Until the network is next read there is nothing more to learn, so a burst wakes us once. */
static gboolean
on_readable(G_GNUC_UNUSED int fd, G_GNUC_UNUSED GIOCondition condition, gpointer data)
{
    PrNetworkWatch *watch = data;

    stop_listening(watch);
    watch->stale = TRUE;
    watch->changed(watch->data);
    return G_SOURCE_REMOVE;
}

static void
start_listening(PrNetworkWatch *watch)
{
    for (guint i = 0; i < G_N_ELEMENTS(watch->sockets) && watch->sockets[i]; i++) {
        if (!watch->sources[i])
            watch->sources[i] = g_unix_fd_add(mnl_socket_get_fd(watch->sockets[i]),
                                              G_IO_IN | G_IO_ERR, on_readable, watch);
    }
}

PrNetworkWatch *
pr_network_watch_new(void (*changed)(gpointer data), gpointer data, GError **error)
{
    PrNetlink *route = pr_netlink_open(NETLINK_ROUTE, ROUTE_GROUPS, error);
    PrNetworkWatch *watch;

    if (!route)
        return NULL;
    watch = g_new(PrNetworkWatch, 1);
    *watch = (PrNetworkWatch){
        .sockets = {route, pr_netlink_open(NETLINK_XFRM, GROUP(XFRMNLGRP_POLICY), NULL)},
        .stale = TRUE,
        .changed = changed,
        .data = data};
    start_listening(watch);
    return watch;
}

void
pr_network_watch_free(PrNetworkWatch *watch)
{
    stop_listening(watch);
    for (guint i = 0; i < G_N_ELEMENTS(watch->sockets); i++)
        g_clear_pointer(&watch->sockets[i], mnl_socket_close);
    g_clear_pointer(&watch->network, pr_network_free);
    g_free(watch);
}

const PrNetwork *
pr_network_watch_get(PrNetworkWatch *watch, GError **error)
{
    gboolean announced = watch->stale;

    drain(watch);
    start_listening(watch);
    /* This caller takes the events, and the owner must still hear of them. */
    if (watch->stale && !announced)
        watch->changed(watch->data);
    if (watch->stale) {
        g_clear_pointer(&watch->network, pr_network_free);
        watch->network = pr_network_read(error);
        watch->stale = !watch->network;
    }
    return watch->network;
}
