/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where a WireGuard device of the kernel's leads. */
#pragma once

#include <glib.h>

/* Adds its peers' keys and endpoints, written as in guard-server. */
void pr_wireguard_add_servers(guint32 ifindex, GPtrArray *servers);
