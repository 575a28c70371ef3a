/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The processes that hold a tun or tap device, and where they connect to. All of it may block. */
#pragma once

#include <glib.h>

typedef enum {
    PR_HOLDER_UNKNOWN, /* none was found, or a VPN client whose server was not */
    PR_HOLDER_PLUGIN,  /* one of NetworkManager's, or started by one */
    PR_HOLDER_OTHER,
} PrHolder;

/* Adds their servers, written as in guard-server, and to `dns` the loopback addresses whose port 53
 * they serve. `pids`, of guint32, are those found last time, or none; it is brought up to date. */
PrHolder pr_tun_holder_inspect(const char *device, GArray *pids, GPtrArray *servers, GArray *dns);
