/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-remainder.h"

#include "policy/pr-except.h"
#include "policy/pr-trim.h"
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

static char *
describe_other(const PrGrant *grant)
{
    g_autofree char *where = pr_grant_destination(grant);
    GString *text = g_string_append(g_string_new(where), " other");

    pr_grant_append_exceptions(text, grant);
    return g_string_free(text, FALSE);
}

static void
write_class(GPtrArray *texts, const PrGrant *destination, const GArray *services, PrProto proto)
{
    guint32 base = pr_service_of(proto, 0);
    g_autoptr(PrGrant) ports = pr_grant_new(NULL, proto);
    g_autoptr(PrGrant) grant = NULL;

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
    pr_except_set(grant, destination->except);
    g_ptr_array_add(texts,
                    proto == PR_PROTO_ANY ? describe_other(grant) : pr_grant_to_string(grant));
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

static gboolean
lasts_as_long(const PrGrant *other, const PrGrant *grant)
{
    return !other->until || (grant->until && other->until >= grant->until);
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
        gboolean lasts = lasts_as_long(other->destination, grant);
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

static gboolean
is_all_excepted(const PrGrant *grant)
{
    return !grant->whole_vpn && grant->except && grant->except->len &&
           pr_prefix_contains(&g_array_index(grant->except, PrPrefix, 0), &grant->prefix);
}

static PrGrant *
narrow_to(const PrGrant *grant, const PrPrefix *prefix)
{
    PrGrant *part = pr_grant_combine(&(PrGrant){.prefix = *prefix}, grant);

    pr_except_set(part, grant->except);
    return part;
}

/* Halves the prefix until no other grant starts or ends inside it: at most 128 times. `skipped`
 * are services that are told elsewhere, or NULL. */
static void
/* NOLINTNEXTLINE(misc-no-recursion) */
add_part(GPtrArray *texts, const PrGrant *grant, const GPtrArray *others, const GArray *skipped)
{
    g_autoptr(GArray) services = services_of(grant);
    g_autoptr(GPtrArray) near = g_ptr_array_new();
    gboolean whole = !skipped || !pr_intervals_subtract(services, skipped);
    PrPrefix half;

    if (is_all_excepted(grant))
        return;
    if (!cut(grant, others, near, services, &whole)) {
        write_services(texts, grant, services, whole);
        return;
    }
    for (int upper = 0; upper < 2; upper++) {
        g_autoptr(PrGrant) part =
            pr_trim_halve(&grant->prefix, upper, &half) ? narrow_to(grant, &half) : NULL;

        if (part)
            add_part(texts, part, near, skipped);
    }
}

/* What is open already. */
typedef struct {
    PrGrantIndex *index;
    GPtrArray *pieces; /* what is left of the grants with exceptions, which the index has instead */
    GPtrArray *nearly_all; /* those for “vpn except …” */
} Covered;

static void
cover(Covered *covered, const PrGrant *grant)
{
    g_autoptr(GArray) prefixes = NULL;

    if (!pr_grant_has_exceptions(grant)) {
        pr_grant_index_add(covered->index, grant);
        return;
    }
    pr_grant_add_prefixes(grant, NULL, prefixes = pr_prefixes_new());
    for (guint i = 0; i < prefixes->len; i++) {
        PrGrant *piece = narrow_to(grant, &g_array_index(prefixes, PrPrefix, i));

        g_ptr_array_add(covered->pieces, piece);
        pr_grant_index_add(covered->index, piece);
    }
    if (grant->whole_vpn)
        g_ptr_array_add(covered->nearly_all, (gpointer)grant);
}

static void
add_left(GPtrArray *texts, const PrGrant *grant, const Covered *covered, const GArray *skipped)
{
    g_autoptr(GPtrArray) others = pr_grant_index_find(covered->index, grant);

    add_part(texts, grant, others, skipped);
}

/* “vpn” is told as one, but for the services in which it only fills another's exceptions. */
static void
add_left_of_vpn(GPtrArray *texts, const PrGrant *grant, const Covered *covered)
{
    g_autoptr(GArray) by_address = pr_intervals_new();
    g_autoptr(GArray) as_one = services_of(grant);
    g_autoptr(GArray) everything = pr_prefixes_new();

    for (guint i = 0; i < covered->nearly_all->len; i++) {
        if (lasts_as_long(covered->nearly_all->pdata[i], grant))
            pr_grant_add_services(covered->nearly_all->pdata[i], by_address);
    }
    pr_intervals_merge(by_address);
    add_left(texts, grant, covered, by_address);
    if (pr_intervals_subtract(as_one, by_address))
        pr_prefixes_add_everything(everything);
    for (guint i = 0; i < everything->len; i++) {
        g_autoptr(PrGrant) family = narrow_to(grant, &g_array_index(everything, PrPrefix, i));

        add_left(texts, family, covered, as_one);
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
    g_autoptr(GPtrArray) pieces = pr_grants_new();
    g_autoptr(GPtrArray) nearly_all = g_ptr_array_new();
    g_autoptr(PrGrantIndex) index = pr_grant_index_new();
    Covered covered = {index, pieces, nearly_all};
    g_autoptr(GPtrArray) sorted = g_ptr_array_new();
    GPtrArray *texts = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_extend(sorted, (GPtrArray *)grants, NULL, NULL);
    g_ptr_array_sort(sorted, widest_first);
    for (guint i = 0; i < without->len; i++) {
        if (!may_matter(without->pdata[i], grants))
            continue;
        cover(&covered, without->pdata[i]);
        /* Most grants of two versions are the same, and need no comparing with others. */
        g_hash_table_add(same, pr_grant_to_string(without->pdata[i]));
    }
    for (guint i = 0; i < sorted->len; i++) {
        const PrGrant *grant = sorted->pdata[i];

        if (pr_grant_has_ended(grant) || !g_hash_table_add(same, pr_grant_to_string(grant)))
            continue;
        if (grant->whole_vpn)
            add_left_of_vpn(texts, grant, &covered);
        else
            add_left(texts, grant, &covered, NULL);
        cover(&covered, grant);
    }
    return texts;
}
