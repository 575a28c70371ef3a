/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-remainder.h"

#include "pr-grant-index.h"

/* For so few grants, it is quicker to leave unrelated ones out than to index them. */
#define FEW_GRANTS 16

static GArray *
services_of(const PrGrant *grant)
{
    GArray *services = pr_intervals_new();

    pr_grant_add_services(grant, services);
    pr_intervals_merge(services);
    return services;
}

static void
write_class(GPtrArray *texts, const PrGrant *destination, const GArray *services, PrProto proto)
{
    guint32 base = pr_service_of(proto, 0);
    g_autoptr(PrGrant) ports = pr_grant_new(NULL, proto);
    g_autoptr(PrGrant) grant = NULL;
    g_autofree char *where = pr_grant_destination(destination);

    for (guint i = 0; i < services->len; i++) {
        const PrInterval *interval = &g_array_index(services, PrInterval, i);
        guint32 first = MAX(interval->first, base + 1),
                last = MIN(interval->last, base + G_MAXUINT16);

        if (first <= last)
            pr_intervals_add(ports->ports, first - base, last - base);
    }
    if (!ports->ports->len)
        return;
    if (g_array_index(ports->ports, PrInterval, 0).first == 1 &&
        g_array_index(ports->ports, PrInterval, 0).last == G_MAXUINT16)
        g_array_set_size(ports->ports, 0);
    ports->until = destination->until;
    grant = pr_grant_combine(destination, ports);
    g_ptr_array_add(texts, proto == PR_PROTO_ANY ? g_strconcat(where, " other", NULL)
                                                 : pr_grant_to_string(grant));
}

static void
write_services(GPtrArray *texts, const PrGrant *grant, const GArray *services, gboolean whole)
{
    static const PrProto order[] = {PR_PROTO_TCP, PR_PROTO_UDP, PR_PROTO_ICMP, PR_PROTO_ANY};

    if (whole)
        g_ptr_array_add(texts, pr_grant_to_string(grant));
    for (guint i = 0; !whole && i < G_N_ELEMENTS(order); i++)
        write_class(texts, grant, services, order[i]);
}

static PrPrefix
half_of(const PrPrefix *prefix, gboolean upper)
{
    return pr_prefix_from_addr(upper ? pr_prefix_last(prefix) : prefix->addr, prefix->length + 1);
}

/* Sets `near` to those of `others`, each a PrGrantGroup, that matter to a part of the grant's
 * destination, and returns whether one of them opens what is left in only some of it. */
static gboolean
cut(const PrGrant *grant, const GPtrArray *others, GPtrArray *near, GArray *services,
    gboolean *whole)
{
    gboolean patchy = FALSE;

    for (guint i = 0; i < others->len; i++) {
        const PrGrantGroup *other = others->pdata[i];
        gint64 until = other->destination->until;
        gboolean lasts = !until || (grant->until && until >= grant->until);
        gboolean around = lasts && pr_grant_spans(other->destination, grant);

        if (around && pr_intervals_subtract(services, other->services))
            *whole = FALSE;
        if (around || (lasts && pr_grant_spans(grant, other->destination)))
            g_ptr_array_add(near, others->pdata[i]);
    }
    for (guint i = 0; !grant->host && !grant->whole_vpn && !patchy && i < near->len; i++) {
        g_autoptr(GArray) left = g_array_copy(services);

        patchy = pr_intervals_subtract(left, ((const PrGrantGroup *)near->pdata[i])->services);
    }
    return patchy;
}

/* Halves the prefix until no other grant starts or ends inside it: at most 128 times. */
static void
/* NOLINTNEXTLINE(misc-no-recursion) */
add_part(GPtrArray *texts, const PrGrant *grant, const GPtrArray *others)
{
    g_autoptr(GArray) services = services_of(grant);
    g_autoptr(GPtrArray) near = g_ptr_array_new();
    gboolean whole = TRUE;
    PrGrant half = *grant;

    if (!cut(grant, others, near, services, &whole)) {
        write_services(texts, grant, services, whole);
        return;
    }
    for (int upper = 0; upper < 2; upper++) {
        half.prefix = half_of(&grant->prefix, upper);
        add_part(texts, &half, near);
    }
}

static int
widest_first(gconstpointer first, gconstpointer second)
{
    const PrGrant *a = *(PrGrant *const *)first, *b = *(PrGrant *const *)second;

    if (a->whole_vpn != b->whole_vpn)
        return b->whole_vpn - a->whole_vpn;
    return a->host || b->host ? g_strcmp0(a->host, b->host)
                              : pr_prefix_compare(&a->prefix, &b->prefix);
}

static gboolean
may_matter(const PrGrant *other, const GPtrArray *grants)
{
    for (guint i = 0; grants->len <= FEW_GRANTS && i < grants->len; i++) {
        if (pr_grant_spans(other, grants->pdata[i]) || pr_grant_spans(grants->pdata[i], other))
            return TRUE;
    }
    return grants->len > FEW_GRANTS;
}

GPtrArray *
pr_remainder(const GPtrArray *grants, const GPtrArray *without)
{
    g_autoptr(GHashTable) same = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(PrGrantIndex) covered = pr_grant_index_new();
    g_autoptr(GPtrArray) sorted = g_ptr_array_new();
    GPtrArray *texts = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_extend(sorted, (GPtrArray *)grants, NULL, NULL);
    g_ptr_array_sort(sorted, widest_first);
    for (guint i = 0; i < without->len; i++) {
        if (!may_matter(without->pdata[i], grants))
            continue;
        pr_grant_index_add(covered, without->pdata[i]);
        /* Most grants of two versions are the same, and need no comparing with others. */
        g_hash_table_add(same, pr_grant_to_string(without->pdata[i]));
    }
    for (guint i = 0; i < sorted->len; i++) {
        g_autoptr(GPtrArray) others = NULL;

        if (pr_grant_has_ended(sorted->pdata[i]) ||
            !g_hash_table_add(same, pr_grant_to_string(sorted->pdata[i])))
            continue;
        others = pr_grant_index_find(covered, sorted->pdata[i]);
        add_part(texts, sorted->pdata[i], others);
        pr_grant_index_add(covered, sorted->pdata[i]);
    }
    return texts;
}
