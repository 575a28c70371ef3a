/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The processes that resolve names for this machine. bpf/verdict/resolver.bpf.c finds most of
 * them, and the daemon adds the rest. The rows say what each role may reach. */
#pragma once

#include "shared.h"

struct pr_resolver_key {
    __u64 id; /* an exec_id, unless the role is PR_RESOLVER_SOCKET */
    __u64 role;
};

#define PR_RESOLVER_LOCAL 0ULL

/* It holds the tun device with this ifindex. */
#define PR_RESOLVER_HOLDER(ifindex) ((__u64)(ifindex))

/* The id is the cookie of a socket that has had a query. Whoever reads that socket resolves. */
#define PR_RESOLVER_SOCKET (1ULL << 32)

/* It serves port 53 of this struct pr_addr. */
#define PR_RESOLVER_AT(addr) (((addr).hi * PR_HASH_FACTOR ^ (addr).lo) | 1ULL << 63)
