/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The addresses of host names where there is no DNS. Each name in question gets a made-up one, by
 * which names are compared with names. A file of tests may also state the real ones. */
#pragma once

#include "bpf/abi/dns-cache.h"
#include "policy/pr-policy.h"

typedef struct {
    GHashTable *made_up; /* arrays of PrPrefix, by name in question */
    GHashTable
        *granted; /* the same by granted name: the made-up ones, then those that it may have */
    GHashTable *stated; /* the same by stated name; NULL if there is no file that could state any */
    /* private */
    const PrPolicy *policy;
    GHashTable *possible; /* by granted name, if that is stated */
    GHashTable *names;    /* granted names, by token */
    GHashTable *learned;  /* GBytes, each a pr_learned_key with a made-up address */
    guint count;
} PrSimulatedDns;

/* `destinations` are the PrGrants that will be asked about. */
PrSimulatedDns *pr_simulated_dns_new(const PrPolicy *policy, const GPtrArray *destinations,
                                     GHashTable *stated);
void pr_simulated_dns_free(PrSimulatedDns *dns);

gboolean pr_simulated_dns_is_made_up(PrAddr addr);

/* The prefixes in which all addresses of a name or wildcard are stated to lie, or NULL. */
GArray *pr_simulated_dns_lookup(const PrSimulatedDns *dns, const char *name);

/* Whether a granted name could have any address, as far as the file of tests says. */
gboolean pr_simulated_dns_is_unstated(const PrSimulatedDns *dns, const char *granted);

/* Whether a granted name may have an address; or with `surely`, whether it is bound to have it once
 * a program has looked up `asked`, which may be NULL. */
gboolean pr_simulated_dns_has(const PrSimulatedDns *dns, const struct pr_learned_key *key,
                              gboolean surely, const char *asked);
