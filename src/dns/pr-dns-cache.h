/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Looks after the addresses that host names have in the kernel. The kernel adds those that it sees
 * in answers, and lets them expire. This renews those that are still needed, and deletes the rest.
 */
#pragma once

#include "loader/pr-enforcer.h"

typedef struct PrDnsCache PrDnsCache;

/* A gateway has no `sockets` to show which addresses are in use. */
PrDnsCache *pr_dns_cache_new(gboolean sockets);
void pr_dns_cache_free(PrDnsCache *cache);

/* With NULL, it knows and does nothing. Returns whether that is another enforcer than before. */
gboolean pr_dns_cache_use(PrDnsCache *cache, PrEnforcer *enforcer);

/* For the compiler. */
guint64 pr_dns_cache_secret(PrDnsCache *cache);

/* Before and after a swap. A name that is new gets the addresses and CNAMEs of recent answers,
 * since a resolver will not ask for them again. */
void pr_dns_cache_prepare(PrDnsCache *cache, const GArray *rows);
void pr_dns_cache_follow(PrDnsCache *cache, const GArray *rows);

/* Renews and deletes now, without waiting for the timer. */
void pr_dns_cache_sweep(PrDnsCache *cache);

/* `addresses` are PrPrefix. */
void pr_dns_cache_add(PrDnsCache *cache, guint64 token, const GArray *addresses, guint ttl);

/* While a token is held, its addresses are renewed. */
void pr_dns_cache_hold(PrDnsCache *cache, guint64 token, gboolean held);

/* Maps each of `names` to the sorted GArray of PrPrefix that have not expired. */
GHashTable *pr_dns_cache_list(const PrDnsCache *cache, const char *scope, const GPtrArray *names);

/* The name that last had this address for its answer, or NULL. */
char *pr_dns_cache_name_of(const PrDnsCache *cache, PrAddr addr);
