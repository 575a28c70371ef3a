/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The DNS servers that a tunnel's maker has told the machine of. Both may block. */
#pragma once

#include <glib.h>

/* Adds those that systemd-resolved has for the link, as PrPrefix. */
void pr_link_dns_add_resolved(guint32 ifindex, GArray *servers);

/* Adds those of resolv.conf, which does not say whose they are. */
void pr_link_dns_add_listed(GArray *servers);
