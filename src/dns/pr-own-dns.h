/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The DNS servers that the gateway's machine uses, which are its peers' unless others are named. */
#pragma once

#include "base/pr-prefix.h"

/* Sorted PrPrefix. A resolver on this machine is reached at the addresses of `interface`. */
GArray *pr_own_dns_find(const char *interface);
