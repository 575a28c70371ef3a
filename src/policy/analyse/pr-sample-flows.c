/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sample-flows.h"

/* Nothing goes to port 0. */
static guint32
first_usable(guint32 service)
{
    enum pr_class class = service >> 16;

    return service + ((class == PR_CLASS_TCP || class == PR_CLASS_UDP) && !(service & G_MAXUINT16));
}

guint32
pr_sample_flows_first_shared(const GArray *services, PrInterval other)
{
    const PrInterval *own = (const PrInterval *)services->data;

    while (own->last < other.first || own->first > other.last)
        own++;
    return first_usable(MAX(own->first, other.first));
}

static void
add_address(PrSampleFlows *samples, PrAddr addr)
{
    PrPrefix one = {addr, 128};

    if (pr_prefix_contains(samples->inside, &one))
        g_array_append_val(samples->addresses, one);
}

static void
add_service(PrSampleFlows *samples, guint32 edge)
{
    guint32 service = first_usable(edge);

    if (pr_intervals_contain(samples->wanted, service) &&
        g_hash_table_add(samples->seen, GUINT_TO_POINTER(service + 1)))
        g_array_append_val(samples->services, service);
}

static gboolean
add_edges(const PrFlowBox *box, gpointer samples)
{
    add_address(samples, box->first);
    add_address(samples, (PrAddr){box->last.hi + (box->last.lo == G_MAXUINT64), box->last.lo + 1});
    add_service(samples, box->services.first);
    add_service(samples, box->services.last + 1);
    return FALSE;
}

PrSampleFlows
pr_sample_flows_choose(const PrPrefix *prefix, const GArray *services, const GPtrArray *boxes)
{
    PrSampleFlows samples = {pr_prefixes_new(), g_array_new(FALSE, FALSE, sizeof(guint32)), prefix,
                             services, g_hash_table_new(NULL, NULL)};

    add_address(&samples, prefix->addr);
    /* IPv6 goes on after the numbers that stand for IPv4. */
    add_address(&samples, (PrAddr){0, PR_IPV4_MAPPED + G_MAXUINT32 + 1});
    for (guint i = 0; i < services->len; i++)
        add_service(&samples, g_array_index(services, PrInterval, i).first);
    for (guint i = 0; i < boxes->len; i++)
        pr_flow_boxes_search(boxes->pdata[i], prefix, services, add_edges, &samples);
    pr_prefixes_sort_unique(samples.addresses);
    return samples;
}

void
pr_sample_flows_clear(PrSampleFlows *samples)
{
    g_array_unref(samples->addresses);
    g_array_unref(samples->services);
    g_hash_table_unref(samples->seen);
}
