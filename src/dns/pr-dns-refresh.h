/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks for the plain host names in one policy's grants as their records expire, so that they have
 * addresses even where the answers that programs get cannot be seen. */
#pragma once

#include "pr-dns-cache.h"

typedef struct PrDnsRefresh PrDnsRefresh;

/* `cache` must outlive it. `changed`, which may be NULL, runs when the first answer for a name
 * is in, or its failure has changed, and must not call back in. */
PrDnsRefresh *pr_dns_refresh_new(PrDnsCache *cache, void (*changed)(gpointer data), gpointer data);
void pr_dns_refresh_free(PrDnsRefresh *refresh);

/* Sets the names, and the servers as for pr_dns_new(). Lookups start from the main loop. */
void pr_dns_refresh_follow(PrDnsRefresh *refresh, const char *scope, const GPtrArray *names,
                           const GArray *servers, const GArray *links);

/* After a denial: asks early for a few names, since a program may have seen a new record before
 * ours expired. While denials go on, the names take turns and the pauses grow. */
void pr_dns_refresh_hurry(PrDnsRefresh *refresh);

/* Whether a name's first lookup has yet to end. */
gboolean pr_dns_refresh_is_pending(const PrDnsRefresh *refresh, const char *name);

/* Why a name has no record, or NULL. */
const char *pr_dns_refresh_failure(const PrDnsRefresh *refresh, const char *name);

/* Takes over the addresses that an earlier release kept in its state file. */
#define PR_HOSTS_VARIANT "a{ss}"
void pr_dns_refresh_load(PrDnsRefresh *refresh, GVariant *variant);
