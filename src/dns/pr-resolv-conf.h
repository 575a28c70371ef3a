/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the name servers of a resolv.conf. */
#pragma once

#include "base/pr-path.h"

#define PR_RESOLV_CONF "/etc/resolv.conf"

/* Returns PrPrefix, in the file's order; none if it cannot be read. `observer` may be NULL. */
GArray *pr_resolv_conf_read(const char *path, const PrObserver *observer);

/* Appends the servers of PR_RESOLV_CONF that are not loopback addresses. Returns whether it names
 * only loopback ones, and so a local resolver does every lookup. */
gboolean pr_resolv_conf_add_remote(GArray *servers, const PrObserver *observer);
