/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Asks given DNS servers, and no others, for a name's addresses, without blocking the main loop. */
#pragma once

#include "base/pr-prefix.h"

typedef struct PrDns PrDns;

typedef struct {
    const char *name;
    GArray *addresses;   /* PrPrefix, A and AAAA; empty on failure */
    guint ttl;           /* the shortest of theirs and their CNAMEs', in seconds */
    const char *failure; /* NULL on success */
    gboolean unanswered; /* no server said whether the name exists */
} PrDnsAnswer;

typedef void (*PrDnsFunc)(const PrDnsAnswer *answer, gpointer data);

/* `servers` are PrPrefix. `links`, which may be NULL, has the ifindex that the answers of each must
 * come through, as guint32, or 0 for any. */
PrDns *pr_dns_new(const GArray *servers, const GArray *links, PrDnsFunc answered, gpointer data,
                  GError **error);

/* Open questions get no answer. */
void pr_dns_free(PrDns *dns);

/* The answer may come before this returns. */
void pr_dns_ask(PrDns *dns, const char *name);
