/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-link-watch.h"

#include "pr-netlink.h"

#include <errno.h>
#include <glib-unix.h>
#include <linux/rtnetlink.h>

typedef struct {
    PrNetlink *netlink;
    void (*changed)(gpointer data);
    gpointer data;
} Watch;

static gboolean
on_readable(int fd, G_GNUC_UNUSED GIOCondition condition, gpointer data)
{
    const Watch *watch = data;
    char byte;

    while (recv(fd, &byte, 1, 0) >= 0 || errno == ENOBUFS)
        ;
    watch->changed(watch->data);
    return G_SOURCE_CONTINUE;
}

gboolean
pr_link_watch_start(void (*changed)(gpointer data), gpointer data, GError **error)
{
    Watch watch = {pr_netlink_open(NETLINK_ROUTE, RTMGRP_LINK | RTMGRP_TC, error), changed, data};

    if (watch.netlink)
        g_unix_fd_add(mnl_socket_get_fd(watch.netlink), G_IO_IN | G_IO_ERR, on_readable,
                      g_memdup2(&watch, sizeof(watch)));
    return watch.netlink != NULL;
}
