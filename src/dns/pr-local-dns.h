/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How this machine looks up names, which decides whom `dns=auto` lets through. */
#pragma once

#include "base/pr-path.h"

/* Appends resolv.conf's non-loopback servers. Returns whether it names only loopback ones. */
gboolean pr_local_dns_read(GArray *servers, const PrObserver *observer);

/* The real paths of the installed programs that can be a local resolver. */
GPtrArray *pr_local_dns_find_programs(const PrObserver *observer);
