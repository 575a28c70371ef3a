/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Lists and ends the TCP and UDP sockets of our network namespace. */
#pragma once

#include "pr-enforcer.h"

#include <linux/inet_diag.h>

typedef struct {
    struct inet_diag_sockid id;
    guint8 family;
    struct pr_stamp stamp; /* zeroed if it has none */
    struct pr_flow flow;   /* its peer, or the last internal one of an unconnected socket */
    guint32 uid;
    guint32 bound_link;
    guint32 mark;
    guint64 cgroup_id;
} PrSocket;

/* Those with a peer. */
GArray *pr_sockets_list(PrEnforcer *enforcer, GError **error);

/* The stamp of the TCP listener that a connection to this address of ours would reach. */
gboolean pr_sockets_find_listener(const PrEnforcer *enforcer, PrAddr address, guint16 port,
                                  struct pr_stamp *stamp);

/* Wakes whoever waits on each, with ECONNABORTED. */
gboolean pr_sockets_destroy(const GArray *sockets, GError **error);
