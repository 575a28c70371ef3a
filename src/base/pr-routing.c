/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-routing.h"

/* The result of a table's look-up for an address, packed into a range's value. */
#define RESULT(kind, length, ifindex) ((guint64)(kind) << 40 | (guint64)(length) << 32 | (ifindex))
#define RESULT_KIND(result) ((result) >> 40)
#define RESULT_LENGTH(result) ((gint32)((result) >> 32 & 0xff))
#define RESULT_LINK(result) ((result)&G_MAXUINT32)
#define UNKNOWN RESULT(PR_ROUTE_NOWHERE, 0, 0)

GArray *
pr_routes_new(void)
{
    return g_array_new(FALSE, TRUE, sizeof(PrRoute));
}

GArray *
pr_rules_new(void)
{
    return g_array_new(FALSE, TRUE, sizeof(PrRule));
}

static guint
own_length(const PrPrefix *prefix)
{
    return prefix->length - (pr_prefix_is_ipv4(prefix) ? PR_IPV4_OFFSET : 0);
}

static int
compare_metrics(gconstpointer a, gconstpointer b)
{
    const PrRoute *first = *(const PrRoute *const *)a, *second = *(const PrRoute *const *)b;

    return (first->metric > second->metric) - (first->metric < second->metric);
}

static GArray *
table_results(const GArray *routes, const PrRule *rule)
{
    g_autoptr(GPtrArray) own = g_ptr_array_new();
    g_autoptr(GArray) entries = pr_entries_new();

    for (guint i = 0; i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);

        if (route->table == rule->table &&
            pr_prefix_is_ipv4(&route->prefix) == pr_prefix_is_ipv4(&rule->to))
            g_ptr_array_add(own, (gpointer)route);
    }
    g_ptr_array_sort(own, compare_metrics);
    for (guint i = 0; i < own->len; i++) {
        const PrRoute *route = own->pdata[i];

        pr_entries_add(entries, &route->prefix,
                       RESULT(route->kind, own_length(&route->prefix),
                              route->kind == PR_ROUTE_UNICAST ? route->ifindex : 0));
    }
    return pr_ranges_from_entries(entries);
}

static guint64
apply_rule(guint64 selected, guint64 result, gconstpointer data)
{
    const PrRule *rule = data;

    if (!selected)
        return 0;
    if (!rule->table)
        return UNKNOWN;
    if (!result || RESULT_KIND(result) == PR_ROUTE_THROW || RESULT_LENGTH(result) <= rule->suppress)
        return 0;
    return rule->sometimes ? UNKNOWN : RESULT(PR_ROUTE_UNICAST, 0, RESULT_LINK(result));
}

static guint64
first_result(guint64 earlier, guint64 later, G_GNUC_UNUSED gconstpointer data)
{
    return earlier ? earlier : later;
}

static guint64
only_link(guint64 result, G_GNUC_UNUSED guint64 other, G_GNUC_UNUSED gconstpointer data)
{
    return RESULT_LINK(result);
}

GArray *
pr_routing_resolve(const GArray *routes, const GArray *rules)
{
    g_autoptr(GArray) nothing = pr_ranges_new();
    GArray *result = pr_ranges_new();

    for (guint i = 0; i < rules->len; i++) {
        const PrRule *rule = &g_array_index(rules, PrRule, i);
        g_autoptr(GArray) results = table_results(routes, rule);
        g_autoptr(GArray) to = pr_entries_new();
        g_autoptr(GArray) outcome = NULL;

        pr_entries_add(to, &rule->to, 1);
        outcome = pr_ranges_from_entries(to);
        pr_ranges_merge(&outcome, results, apply_rule, rule);
        pr_ranges_merge(&result, outcome, first_result, NULL);
    }
    pr_ranges_merge(&result, nothing, only_link, NULL);
    return result;
}

/* The length of the longest catch-all. OpenVPN spells the default routes as two /1s, and as ::/3,
 * 2000::/4 and 3000::/4. */
static guint
block_length(const PrPrefix *prefix)
{
    return pr_prefix_is_ipv4(prefix) ? PR_IPV4_OFFSET + 1 : 4;
}

gboolean
pr_prefix_is_catch_all(const PrPrefix *prefix)
{
    return prefix->length <= block_length(prefix);
}

/* Of sorted prefixes, those that are no catch-all and lie in no other of them. */
static GArray *
list_outermost(const GArray *sorted)
{
    GArray *outermost = pr_prefixes_new();
    const PrPrefix *last[2] = {NULL, NULL};

    for (guint i = 0; i < sorted->len; i++) {
        const PrPrefix *prefix = &g_array_index(sorted, PrPrefix, i);
        const PrPrefix **outer = &last[pr_prefix_is_ipv4(prefix) != FALSE];

        if (!pr_prefix_is_catch_all(prefix) && !(*outer && pr_prefix_contains(*outer, prefix))) {
            g_array_append_val(outermost, *prefix);
            *outer = prefix;
        }
    }
    return outermost;
}

/* Numbers the 16 blocks of IPv6, and then the two of IPv4. */
static guint
block_of(const PrPrefix *prefix)
{
    return pr_prefix_is_ipv4(prefix) ? 16 + (prefix->addr.lo >> 31 & 1) : prefix->addr.hi >> 60;
}

void
pr_routing_split(GArray *named, GArray *catch_all)
{
    const guint64 whole_block = G_GUINT64_CONSTANT(1) << 63;
    g_autoptr(GArray) private = pr_prefixes_new();
    g_autoptr(GArray) outermost = NULL;
    guint64 covered[18] = {0};
    guint kept = 0;

    pr_prefixes_add_private(private);
    pr_prefixes_sort_unique(named);
    outermost = list_outermost(named);
    for (guint i = 0; i < outermost->len; i++) {
        const PrPrefix *prefix = &g_array_index(outermost, PrPrefix, i);

        covered[block_of(prefix)] += whole_block >> MIN(prefix->length - block_length(prefix), 63);
    }
    for (guint i = 0; i < named->len; i++) {
        PrPrefix prefix = g_array_index(named, PrPrefix, i);

        if (pr_prefix_is_catch_all(&prefix) ||
            (covered[block_of(&prefix)] > whole_block / 2 && pr_prefixes_find(outermost, &prefix) &&
             !pr_prefixes_contain(private, &prefix)))
            g_array_append_val(catch_all, prefix);
        else
            g_array_index(named, PrPrefix, kept++) = prefix;
    }
    g_array_set_size(named, kept);
}

void
pr_routing_collect(const GArray *routes, guint32 ifindex, GArray *named, GArray *catch_all)
{
    g_autoptr(GArray) on_link = pr_prefixes_new();

    pr_prefixes_add_on_link(on_link);
    /* Apart, so that routes which a user adds cannot make one of root's a piece of their list. */
    for (gboolean is_static = FALSE; is_static <= TRUE; is_static++) {
        g_autoptr(GArray) group = pr_prefixes_new();

        for (guint i = 0; i < routes->len; i++) {
            const PrRoute *route = &g_array_index(routes, PrRoute, i);

            if (route->ifindex == ifindex && route->kind == PR_ROUTE_UNICAST &&
                route->is_static == is_static && !pr_prefixes_contain(on_link, &route->prefix))
                g_array_append_val(group, route->prefix);
        }
        pr_routing_split(group, catch_all);
        pr_prefixes_append(named, group);
    }
}

GArray *
pr_routing_internal(const GArray *named, const GArray *catch_all)
{
    g_autoptr(GArray) private = pr_prefixes_new();
    GArray *internal = g_array_copy((GArray *)named);

    pr_prefixes_add_private(private);
    for (guint i = 0; i < private->len; i++) {
        if (pr_prefixes_contain(catch_all, &g_array_index(private, PrPrefix, i)))
            g_array_append_val(internal, g_array_index(private, PrPrefix, i));
    }
    pr_prefixes_sort_unique(internal);
    return internal;
}

gboolean
pr_routing_is_own(const GArray *routes, guint32 ifindex, PrAddr addr)
{
    for (guint i = 0; i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);

        if (route->kind == PR_ROUTE_LOCAL && route->ifindex == ifindex &&
            pr_prefix_compare(&route->prefix, &(PrPrefix){addr, 128}) == 0)
            return TRUE;
    }
    return FALSE;
}

PrAddr
pr_routing_some_public_address(gboolean ipv4)
{
    PrAddr addr = {0};

    pr_addr_parse(ipv4 ? "203.0.114.1" : "2001:db9::1", &addr);
    return addr;
}
