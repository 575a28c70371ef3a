/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fold.h"

#include <string.h>

#define SCAN_PORTS 10 /* on one host */
#define SCAN_RUN 16   /* neighbouring addresses, on one port */
#define SCAN_HOSTS 256
#define FOLD_HOSTS 4
#define WIDEST_FOLD 120 /* a /24, or as many IPv6 addresses */

static int
compare_services(const PrSighting *a, const PrSighting *b)
{
    return (a->inbound << 24 | a->proto << 16 | a->port) -
           (b->inbound << 24 | b->proto << 16 | b->port);
}

static int
by_service(gconstpointer a, gconstpointer b)
{
    int order = compare_services(a, b);

    return order ? order : pr_addr_compare(((PrSighting *)a)->addr, ((PrSighting *)b)->addr);
}

static int
by_host(gconstpointer a, gconstpointer b)
{
    int order = pr_addr_compare(((PrSighting *)a)->addr, ((PrSighting *)b)->addr);

    return order ? order : compare_services(a, b);
}

static const char *
domain_of(const PrSighting *sighting)
{
    return strchr(sighting->host, '.');
}

/* As by_service(), but those with a name follow the others, domain by domain. */
static int
by_service_and_name(gconstpointer first, gconstpointer second)
{
    const PrSighting *a = first, *b = second;
    int order = compare_services(a, b);

    if (!order)
        order = a->host && b->host ? strcmp(domain_of(a), domain_of(b)) : !b->host - !a->host;
    if (!order)
        order = g_strcmp0(a->host, b->host);
    return order ? order : pr_addr_compare(a->addr, b->addr);
}

/* A proxy's many names for one address and port are one sighting to it. */
static gboolean
is_scan(GArray *sightings)
{
    const PrSighting *all = (PrSighting *)sightings->data;
    guint hosts = 1, ports = 1, run = 1;

    g_array_sort(sightings, by_host);
    for (guint i = 1; i < sightings->len && ports < SCAN_PORTS; i++) {
        gboolean same = pr_addr_compare(all[i].addr, all[i - 1].addr) == 0;

        ports = same ? ports + (compare_services(&all[i], &all[i - 1]) != 0) : 1;
        hosts += !same;
    }
    g_array_sort(sightings, by_service);
    for (guint i = 1; i < sightings->len && run < SCAN_RUN; i++) {
        gboolean next = compare_services(&all[i], &all[i - 1]) == 0 &&
                        all[i].addr.hi == all[i - 1].addr.hi &&
                        all[i].addr.lo == all[i - 1].addr.lo + 1;

        run = next ? run + 1 : by_service(&all[i], &all[i - 1]) == 0 ? run : 1;
    }
    return ports >= SCAN_PORTS || run >= SCAN_RUN || hosts > SCAN_HOSTS;
}

static GArray *
machines_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(guint16));
}

typedef struct {
    guint16 machine;
    guint sighting;
} Witness;

static int
by_machine(gconstpointer a, gconstpointer b)
{
    return ((const Witness *)a)->machine - ((const Witness *)b)->machine;
}

/* Machine by machine: sixteen people with a server each have scanned nothing. */
gboolean
pr_fold_looks_like_scan(const GArray *sightings)
{
    g_autoptr(GArray) witnesses = g_array_new(FALSE, FALSE, sizeof(Witness));
    g_autoptr(GArray) own = g_array_new(FALSE, FALSE, sizeof(PrSighting));
    g_autoptr(GArray) machines = machines_new();

    for (guint i = 0; i < sightings->len; i++) {
        pr_sighting_add_machines(&g_array_index(sightings, PrSighting, i),
                                 g_array_set_size(machines, 0));
        for (guint j = 0; j < machines->len; j++)
            g_array_append_vals(witnesses, &(Witness){g_array_index(machines, guint16, j), i}, 1);
    }
    g_array_sort(witnesses, by_machine);
    for (guint i = 0; i < witnesses->len; i++) {
        const Witness *witness = &g_array_index(witnesses, Witness, i);

        g_array_append_vals(own, &g_array_index(sightings, PrSighting, witness->sighting), 1);
        if (i + 1 < witnesses->len && witness[1].machine == witness->machine)
            continue;
        if (is_scan(own))
            return TRUE;
        g_array_set_size(own, 0);
    }
    return FALSE;
}

/*
 * The smallest prefix around the sightings from `first` on that may be folded; else its host. A
 * work shell's programs may each have seen the same host, which is no evidence of its neighbours.
 */
static PrPrefix
widen(const GArray *sightings, guint first, const GArray *routes, guint *count)
{
    const PrSighting *all = &g_array_index(sightings, PrSighting, first);
    PrPrefix best = {all->addr, 128};
    guint covered = 1, hosts = 1;

    *count = 1;
    for (guint length = 127; length >= WIDEST_FOLD; length--) {
        PrPrefix prefix = pr_prefix_from_addr(all->addr, length);

        for (;
             first + covered < sightings->len && compare_services(all, all + covered) == 0 &&
             !all[covered].host && pr_prefix_contains(&prefix, &(PrPrefix){all[covered].addr, 128});
             covered++)
            hosts += pr_addr_compare(all[covered].addr, all[covered - 1].addr) != 0;
        if (hosts >= FOLD_HOSTS && covered > *count && pr_prefixes_contain(routes, &prefix)) {
            best = prefix;
            *count = covered;
        }
    }
    return best;
}

/* The wildcard for the sightings from `first` on, if they have enough names; else its name. */
static char *
widen_name(const GArray *sightings, guint first, guint *count)
{
    const PrSighting *all = &g_array_index(sightings, PrSighting, first);
    guint names = 1, covered = 1;

    *count = 1;
    for (; first + covered < sightings->len && compare_services(all, all + covered) == 0 &&
           g_str_equal(domain_of(all), domain_of(all + covered));
         covered++) {
        names += all[covered].host != all[covered - 1].host;
        *count += names == 1;
    }
    /* Never all of a top-level domain. */
    if (names < FOLD_HOSTS || !strchr(domain_of(all) + 1, '.'))
        return g_strdup(all->host);
    *count = covered;
    return g_strconcat("*", domain_of(all), NULL);
}

static void
proposal_free(gpointer proposal)
{
    pr_grant_free(((PrProposal *)proposal)->grant);
    g_array_unref(((PrProposal *)proposal)->machines);
    g_free(proposal);
}

/* Takes `grant`, which has no ports yet. */
static PrProposal *
proposal_for(GPtrArray *proposals, GHashTable *index, PrGrant *grant, const PrSighting *sighting)
{
    g_autofree char *text = pr_grant_to_string(grant);
    g_autofree char *key = g_strconcat(sighting->inbound ? "in " : "out ", text, NULL);
    PrProposal *proposal = g_hash_table_lookup(index, key);

    if (proposal) {
        pr_grant_free(grant);
        return proposal;
    }
    proposal = g_new0(PrProposal, 1);
    proposal->grant = grant;
    proposal->inbound = sighting->inbound;
    proposal->machines = machines_new();
    g_hash_table_insert(index, g_steal_pointer(&key), proposal);
    g_ptr_array_add(proposals, proposal);
    return proposal;
}

static int
compare_proposals(gconstpointer first, gconstpointer second)
{
    const PrProposal *a = *(PrProposal *const *)first, *b = *(PrProposal *const *)second;

    if (a->inbound != b->inbound)
        return a->inbound - b->inbound;
    return a->grant->host || b->grant->host
               ? g_strcmp0(a->grant->host, b->grant->host)
               : pr_prefix_compare(&a->grant->prefix, &b->grant->prefix);
}

GPtrArray *
pr_fold(GArray *sightings, const GArray *routes)
{
    GPtrArray *proposals = g_ptr_array_new_with_free_func(proposal_free);
    g_autoptr(GHashTable) index = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    guint count;

    g_array_sort(sightings, by_service_and_name);
    for (guint i = 0; i < sightings->len; i += count) {
        const PrSighting *first = &g_array_index(sightings, PrSighting, i);
        PrGrant *grant = pr_grant_new(&(PrPrefix){0}, first->proto);
        PrProposal *proposal;

        if (first->host)
            grant->host = widen_name(sightings, i, &count);
        else
            grant->prefix = widen(sightings, i, routes, &count);
        proposal = proposal_for(proposals, index, grant, first);
        if (first->port)
            pr_intervals_add(proposal->grant->ports, first->port, first->port);
        pr_intervals_merge(proposal->grant->ports);
        for (guint j = 0; j < count; j++) {
            proposal->count += first[j].count;
            pr_sighting_add_machines(&first[j], proposal->machines);
            if (strcmp(first[j].last, proposal->last) > 0)
                memcpy(proposal->last, first[j].last, sizeof(proposal->last));
        }
    }
    g_ptr_array_sort(proposals, compare_proposals);
    return proposals;
}

guint
pr_proposal_count_machines(const PrProposal *proposal)
{
    g_autoptr(GHashTable) seen = g_hash_table_new(NULL, NULL);

    for (guint i = 0; i < proposal->machines->len; i++)
        g_hash_table_add(seen, GUINT_TO_POINTER(g_array_index(proposal->machines, guint16, i) + 1));
    return g_hash_table_size(seen);
}
