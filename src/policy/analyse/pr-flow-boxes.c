/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A k-d tree in an array: the middle of each slice splits it, by address and by service in turn. */
#include "pr-flow-boxes.h"

#include <stdlib.h>

struct PrFlowBoxes {
    GArray *boxes;
    PrFlowBox *bounds; /* of the slice that has this middle */
};

static int
by_address(gconstpointer a, gconstpointer b)
{
    return pr_addr_compare(((const PrFlowBox *)a)->first, ((const PrFlowBox *)b)->first);
}

static int
by_service(gconstpointer a, gconstpointer b)
{
    return (int)((const PrFlowBox *)a)->services.first -
           (int)((const PrFlowBox *)b)->services.first;
}

static void
widen(PrFlowBox *bounds, const PrFlowBox *box)
{
    if (pr_addr_compare(box->first, bounds->first) < 0)
        bounds->first = box->first;
    if (pr_addr_compare(box->last, bounds->last) > 0)
        bounds->last = box->last;
    bounds->services.first = MIN(bounds->services.first, box->services.first);
    bounds->services.last = MAX(bounds->services.last, box->services.last);
}

static void
/* NOLINTNEXTLINE(misc-no-recursion) */
build(PrFlowBox *boxes, PrFlowBox *bounds, guint count, gboolean of_addresses)
{
    guint middle = count / 2;

    if (!count)
        return;
    qsort(boxes, count, sizeof(*boxes), of_addresses ? by_address : by_service);
    bounds[middle] = *boxes;
    for (guint i = 1; i < count; i++)
        widen(&bounds[middle], &boxes[i]);
    build(boxes, bounds, middle, !of_addresses);
    build(boxes + middle + 1, bounds + middle + 1, count - middle - 1, !of_addresses);
}

PrFlowBoxes *
pr_flow_boxes_new(GArray *boxes)
{
    PrFlowBoxes *self = g_new(PrFlowBoxes, 1);

    *self = (PrFlowBoxes){boxes, g_new(PrFlowBox, boxes->len)};
    build((PrFlowBox *)boxes->data, self->bounds, boxes->len, TRUE);
    return self;
}

void
pr_flow_boxes_free(PrFlowBoxes *boxes)
{
    g_array_unref(boxes->boxes);
    g_free(boxes->bounds);
    g_free(boxes);
}

static gboolean
meet(const PrFlowBox *a, const PrFlowBox *b)
{
    return a->services.first <= b->services.last && b->services.first <= a->services.last &&
           pr_addr_compare(a->first, b->last) <= 0 && pr_addr_compare(b->first, a->last) <= 0;
}

typedef struct {
    const PrFlowBoxes *boxes;
    const PrFlowBox *wanted;
    PrFlowBoxFunc func;
    gpointer data;
} Search;

static gboolean
/* NOLINTNEXTLINE(misc-no-recursion) */
search_slice(const Search *search, guint first, guint end)
{
    guint middle = first + (end - first) / 2;
    const PrFlowBox *box;

    if (first == end || !meet(&search->boxes->bounds[middle], search->wanted))
        return FALSE;
    box = &g_array_index(search->boxes->boxes, PrFlowBox, middle);
    return search_slice(search, first, middle) ||
           (meet(box, search->wanted) && search->func(box, search->data)) ||
           search_slice(search, middle + 1, end);
}

gboolean
pr_flow_boxes_search(const PrFlowBoxes *boxes, const PrPrefix *prefix, const GArray *services,
                     PrFlowBoxFunc func, gpointer data)
{
    PrFlowBox wanted = {.last = {G_MAXUINT64, G_MAXUINT64}};

    if (prefix)
        wanted = (PrFlowBox){prefix->addr, .last = pr_prefix_last(prefix)};
    for (guint i = 0; i < services->len; i++) {
        wanted.services = g_array_index(services, PrInterval, i);
        if (search_slice(&(Search){boxes, &wanted, func, data}, 0, boxes->boxes->len))
            return TRUE;
    }
    return FALSE;
}
