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

gboolean
pr_fold_looks_like_scan(GArray *sightings)
{
    const PrSighting *all = (PrSighting *)sightings->data;
    guint hosts = 1, ports = 1, run = 1;

    g_array_sort(sightings, by_host);
    for (guint i = 1; i < sightings->len && ports < SCAN_PORTS; i++) {
        gboolean same = pr_addr_compare(all[i].addr, all[i - 1].addr) == 0;

        ports = same ? ports + 1 : 1;
        hosts += !same;
    }
    g_array_sort(sightings, by_service);
    for (guint i = 1; i < sightings->len && run < SCAN_RUN; i++) {
        gboolean next = compare_services(&all[i], &all[i - 1]) == 0 &&
                        all[i].addr.hi == all[i - 1].addr.hi &&
                        all[i].addr.lo == all[i - 1].addr.lo + 1;

        run = next ? run + 1 : 1;
    }
    return ports >= SCAN_PORTS || run >= SCAN_RUN || hosts > SCAN_HOSTS;
}

/* The smallest prefix around the sightings from `first` on that may be folded; else its host. */
static PrPrefix
widen(const GArray *sightings, guint first, const GArray *routes, guint *count)
{
    const PrSighting *all = &g_array_index(sightings, PrSighting, first);
    PrPrefix best = {all->addr, 128};
    guint covered = 1;

    *count = 1;
    for (guint length = 127; length >= WIDEST_FOLD; length--) {
        PrPrefix prefix = pr_prefix_from_addr(all->addr, length);

        while (first + covered < sightings->len && compare_services(all, all + covered) == 0 &&
               pr_prefix_contains(&prefix, &(PrPrefix){all[covered].addr, 128}))
            covered++;
        if (covered >= FOLD_HOSTS && covered > *count && pr_prefixes_contain(routes, &prefix)) {
            best = prefix;
            *count = covered;
        }
    }
    return best;
}

static void
proposal_free(gpointer proposal)
{
    pr_grant_free(((PrProposal *)proposal)->grant);
    g_free(proposal);
}

static PrProposal *
proposal_for(GPtrArray *proposals, const PrPrefix *prefix, const PrSighting *sighting)
{
    PrProposal *proposal;

    for (guint i = 0; i < proposals->len; i++) {
        proposal = proposals->pdata[i];
        if (proposal->inbound == sighting->inbound && proposal->grant->proto == sighting->proto &&
            pr_prefix_compare(&proposal->grant->prefix, prefix) == 0)
            return proposal;
    }
    proposal = g_new0(PrProposal, 1);
    proposal->grant = pr_grant_new(prefix, sighting->proto);
    proposal->inbound = sighting->inbound;
    g_ptr_array_add(proposals, proposal);
    return proposal;
}

static int
compare_proposals(gconstpointer first, gconstpointer second)
{
    const PrProposal *a = *(PrProposal *const *)first, *b = *(PrProposal *const *)second;

    return a->inbound != b->inbound ? a->inbound - b->inbound
                                    : pr_prefix_compare(&a->grant->prefix, &b->grant->prefix);
}

GPtrArray *
pr_fold(GArray *sightings, const GArray *routes)
{
    GPtrArray *proposals = g_ptr_array_new_with_free_func(proposal_free);
    guint count;

    g_array_sort(sightings, by_service);
    for (guint i = 0; i < sightings->len; i += count) {
        const PrSighting *first = &g_array_index(sightings, PrSighting, i);
        PrPrefix prefix = widen(sightings, i, routes, &count);
        PrProposal *proposal = proposal_for(proposals, &prefix, first);

        if (first->port)
            pr_intervals_add(proposal->grant->ports, first->port, first->port);
        pr_intervals_merge(proposal->grant->ports);
        for (guint j = 0; j < count; j++) {
            proposal->count += first[j].count;
            if (strcmp(first[j].last, proposal->last) > 0)
                memcpy(proposal->last, first[j].last, sizeof(proposal->last));
        }
    }
    g_ptr_array_sort(proposals, compare_proposals);
    return proposals;
}
