/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The routes of guarded VPNs that came up with no daemon to see them. They count until a reboot. */
#pragma once

#include <glib.h>

/* Adds those of a VPN, if the plan has it as guarded. With no link, it has IPsec policies. */
gboolean pr_fallback_routes_save(const char *uuid, guint32 ifindex, GError **error);

/* Appends them all, as PrPrefix. */
void pr_fallback_routes_load(GArray *prefixes);
