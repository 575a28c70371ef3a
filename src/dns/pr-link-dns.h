/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The DNS servers that a tunnel's maker has given to systemd-resolved. */
#pragma once

#include <glib.h>

/* Adds those of the link, as PrPrefix. Blocks. */
void pr_link_dns_add_resolved(guint32 ifindex, GArray *servers);
