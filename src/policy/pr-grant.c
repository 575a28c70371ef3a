/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-grant.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "pr-host-name.h"
#include "pr-trim.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_SET_NAME 64

#define USUAL_LENGTH 63

static const char *const proto_names[] = {"any", "tcp", "udp", "icmp"};

GArray *
pr_intervals_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(PrInterval));
}

void
pr_intervals_add(GArray *intervals, guint32 first, guint32 last)
{
    PrInterval interval = {first, last};

    g_array_append_val(intervals, interval);
}

static int
compare_intervals(gconstpointer a, gconstpointer b)
{
    const PrInterval *first = a, *second = b;

    return (first->first > second->first) - (first->first < second->first);
}

/* Callers add a few intervals to a long sorted list, again and again, so only those are sorted. */
static void
sort_intervals(PrInterval *all, guint count)
{
    g_autofree PrInterval *added = NULL;
    guint sorted = 1, left;

    while (sorted < count && all[sorted - 1].first <= all[sorted].first)
        sorted++;
    left = count - sorted;
    if (!left)
        return;
    added = g_memdup2(all + sorted, left * sizeof(*all));
    qsort(added, left, sizeof(*added), compare_intervals);
    while (left) {
        gboolean older = sorted && all[sorted - 1].first > added[left - 1].first;

        all[--count] = older ? all[--sorted] : added[--left];
    }
}

void
pr_intervals_merge(GArray *intervals)
{
    PrInterval *all = (PrInterval *)intervals->data;
    guint kept = 0;

    if (intervals->len < 2)
        return;
    sort_intervals(all, intervals->len);
    for (guint i = 0; i < intervals->len; i++) {
        if (kept && all[i].first <= (guint64)all[kept - 1].last + 1)
            all[kept - 1].last = MAX(all[kept - 1].last, all[i].last);
        else
            all[kept++] = all[i];
    }
    g_array_set_size(intervals, kept);
}

gboolean
pr_intervals_contain(const GArray *intervals, guint32 number)
{
    for (guint i = 0; i < intervals->len; i++) {
        const PrInterval *interval = &g_array_index(intervals, PrInterval, i);

        if (interval->first <= number && number <= interval->last)
            return TRUE;
    }
    return FALSE;
}

/* The index of the first of these merged intervals that ends at or after `number`. */
static guint
find_interval(const GArray *intervals, guint32 number)
{
    guint low = 0, high = intervals->len;

    while (low < high) {
        guint middle = low + (high - low) / 2;

        if (g_array_index(intervals, PrInterval, middle).last < number)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

gboolean
pr_intervals_subtract(GArray *services, const GArray *cuts)
{
    g_autoptr(GArray) before = g_array_copy(services);
    gboolean any = FALSE;

    g_array_set_size(services, 0);
    for (guint i = 0; i < before->len; i++) {
        PrInterval left = g_array_index(before, PrInterval, i);

        for (guint j = find_interval(cuts, left.first); j < cuts->len; j++) {
            const PrInterval *cut = &g_array_index(cuts, PrInterval, j);

            if (cut->first > left.last)
                break;
            if (cut->first > left.first)
                pr_intervals_add(services, left.first, cut->first - 1);
            left.first = cut->last + 1;
            any = TRUE;
        }
        if (left.first <= left.last)
            g_array_append_val(services, left);
    }
    return any;
}

PrGrant *
pr_grant_new(const PrPrefix *prefix, PrProto proto)
{
    PrGrant *grant = g_new0(PrGrant, 1);

    grant->whole_vpn = !prefix;
    if (prefix)
        grant->prefix = *prefix;
    grant->proto = proto;
    grant->ports = pr_intervals_new();
    return grant;
}

void
pr_grant_free(PrGrant *grant)
{
    g_array_unref(grant->ports);
    g_clear_pointer(&grant->except, g_array_unref);
    g_clear_pointer(&grant->except_sets, g_ptr_array_unref);
    g_free(grant->host);
    g_free(grant->set);
    g_free(grant);
}

PrGrant *
pr_grant_combine(const PrGrant *destination, const PrGrant *services)
{
    PrGrant *grant = g_memdup2(services, sizeof(*services));

    grant->whole_vpn = destination->whole_vpn;
    grant->host = g_strdup(destination->host);
    grant->prefix = destination->prefix;
    grant->set = g_strdup(destination->set);
    grant->ports = g_array_copy(services->ports);
    if (grant->except)
        g_array_ref(grant->except);
    if (grant->except_sets)
        g_ptr_array_ref(grant->except_sets);
    return grant;
}

gboolean
pr_grant_spans(const PrGrant *outer, const PrGrant *inner)
{
    if (outer->whole_vpn || inner->whole_vpn)
        return outer->whole_vpn;
    if (!outer->host || !inner->host)
        return !outer->host && !inner->host && pr_prefix_contains(&outer->prefix, &inner->prefix);
    return pr_host_name_matches(outer->host, inner->host);
}

GPtrArray *
pr_grants_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)pr_grant_free);
}

void
pr_grants_add_dns(GPtrArray *grants, const GArray *servers)
{
    for (guint i = 0; i < servers->len; i++) {
        PrGrant *grant = pr_grant_new(&g_array_index(servers, PrPrefix, i), PR_PROTO_ANY);

        pr_intervals_add(grant->ports, 53, 53);
        pr_intervals_add(grant->ports, 853, 853);
        g_ptr_array_add(grants, grant);
    }
}

gboolean
pr_proto_parse(const char *word, PrProto *proto)
{
    for (guint i = 0; i < G_N_ELEMENTS(proto_names); i++) {
        if (g_ascii_strcasecmp(word, proto_names[i]) == 0) {
            *proto = i;
            return TRUE;
        }
    }
    return FALSE;
}

const char *
pr_proto_name(PrProto proto)
{
    return proto_names[proto];
}

gboolean
pr_grant_has_ended(const PrGrant *grant)
{
    return grant->until && grant->until <= pr_time_now();
}

char *
pr_grant_destination(const PrGrant *grant)
{
    if (grant->set)
        return g_strconcat("@", grant->set, NULL);
    if (grant->whole_vpn || grant->host)
        return g_strdup(grant->host ? grant->host : "vpn");
    return pr_prefix_to_string(&grant->prefix);
}

gboolean
pr_grant_has_exceptions(const PrGrant *grant)
{
    return grant->except_sets || (grant->except && grant->except->len);
}

void
pr_grant_append_exceptions(GString *out, const PrGrant *grant)
{
    const GPtrArray *sets = grant->except_sets;

    if (pr_grant_has_exceptions(grant))
        g_string_append(out, " except");
    for (guint i = 0; grant->except && i < grant->except->len; i++) {
        g_autofree char *text = pr_prefix_to_string(&g_array_index(grant->except, PrPrefix, i));

        g_string_append(g_string_append_c(out, ' '), text);
    }
    for (guint i = 0; sets && i < sets->len; i++) {
        if (!i || !g_str_equal(sets->pdata[i - 1], sets->pdata[i]))
            g_string_append(g_string_append(out, " @"), sets->pdata[i]);
    }
}

/* A set that has not been looked up may hold any address. */
gboolean
pr_grant_excepts(const PrGrant *grant, PrAddr addr)
{
    return grant->except_sets || pr_trim_find(grant->except, &(PrPrefix){addr, 128}).count;
}

char *
pr_grant_to_string(const PrGrant *grant)
{
    g_autofree char *destination = pr_grant_destination(grant);
    g_autofree char *end = grant->until ? pr_end_to_string(grant->until) : NULL;
    GString *out = g_string_append(g_string_sized_new(USUAL_LENGTH), destination);

    if (grant->proto != PR_PROTO_ANY || grant->ports->len)
        g_string_append(g_string_append_c(out, ' '), proto_names[grant->proto]);
    for (guint i = 0; i < grant->ports->len; i++) {
        const PrInterval *ports = &g_array_index(grant->ports, PrInterval, i);

        pr_text_append_number(out, ' ', ports->first);
        if (ports->last != ports->first)
            pr_text_append_number(out, '-', ports->last);
    }
    pr_grant_append_exceptions(out, grant);
    if (end)
        g_string_append_printf(out, " until %s", end);
    return g_string_free(out, FALSE);
}

guint32
pr_service_of(PrProto proto, guint16 port)
{
    static const enum pr_class classes[] = {PR_CLASS_OTHER, PR_CLASS_TCP, PR_CLASS_UDP,
                                            PR_CLASS_ICMP};

    return PR_SERVICE(classes[proto], port);
}

static void
add_class(const PrGrant *grant, enum pr_class class, GArray *intervals)
{
    if (!grant->ports->len)
        pr_intervals_add(intervals, PR_SERVICE(class, 0), PR_SERVICE(class, G_MAXUINT16));
    for (guint i = 0; i < grant->ports->len; i++) {
        const PrInterval *ports = &g_array_index(grant->ports, PrInterval, i);

        pr_intervals_add(intervals, PR_SERVICE(class, ports->first),
                         PR_SERVICE(class, ports->last));
    }
}

void
pr_grant_add_services(const PrGrant *grant, GArray *intervals)
{
    gboolean any = grant->proto == PR_PROTO_ANY, portless = any && !grant->ports->len;

    if (pr_grant_has_ended(grant))
        return;
    if (any || grant->proto == PR_PROTO_TCP)
        add_class(grant, PR_CLASS_TCP, intervals);
    if (any || grant->proto == PR_PROTO_UDP)
        add_class(grant, PR_CLASS_UDP, intervals);
    if (portless || grant->proto == PR_PROTO_ICMP)
        add_class(grant, PR_CLASS_ICMP, intervals);
    if (portless)
        add_class(grant, PR_CLASS_OTHER, intervals);
}

static void
add_destination(const PrGrant *grant, GHashTable *hosts, GArray *prefixes)
{
    const GArray *addresses = grant->host && hosts ? g_hash_table_lookup(hosts, grant->host) : NULL;

    /* Grants are only consulted for what their policy claims, so “vpn” needs no bounds. */
    if (grant->whole_vpn)
        pr_prefixes_add_everything(prefixes);
    else if (addresses)
        pr_prefixes_append(prefixes, addresses);
    else if (!grant->host)
        g_array_append_val(prefixes, grant->prefix);
}

void
pr_grant_add_prefixes(const PrGrant *grant, GHashTable *hosts, GArray *prefixes)
{
    g_autoptr(GArray) whole = pr_grant_has_exceptions(grant) ? pr_prefixes_new() : NULL;

    add_destination(grant, hosts, whole ? whole : prefixes);
    /* A set that has not been looked up may leave nothing. */
    for (guint i = 0; whole && !grant->except_sets && i < whole->len; i++)
        pr_trim(&g_array_index(whole, PrPrefix, i), grant->except, prefixes);
}

gboolean
pr_grant_covers(const PrGrant *grant, GHashTable *hosts, PrAddr addr, guint32 service)
{
    g_autoptr(GArray) prefixes = pr_prefixes_new();
    g_autoptr(GArray) services = pr_intervals_new();

    add_destination(grant, hosts, prefixes);
    if (pr_prefixes_contain(prefixes, &(PrPrefix){addr, 128}) && !pr_grant_excepts(grant, addr))
        pr_grant_add_services(grant, services);
    return pr_intervals_contain(services, service);
}

const PrGrant *
pr_grants_find(const GPtrArray *grants, GHashTable *hosts, PrAddr addr, guint32 service)
{
    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        /* Most are for another address, which takes no memory to see. */
        if ((grant->host || grant->whole_vpn ||
             pr_prefix_contains(&grant->prefix, &(PrPrefix){addr, 128})) &&
            pr_grant_covers(grant, hosts, addr, service))
            return grant;
    }
    return NULL;
}

char *
pr_set_name_parse(const char *name, GError **error)
{
    g_autofree char *lower = g_ascii_strdown(name, -1);

    if (*lower && strlen(lower) <= LONGEST_SET_NAME &&
        !lower[strspn(lower, "abcdefghijklmnopqrstuvwxyz0123456789-_")])
        return g_steal_pointer(&lower);
    pr_refuse_value(error, name,
                    _("cannot name a set; use up to %d of the letters a to z, digits, “-” and “_”"),
                    LONGEST_SET_NAME);
    return NULL;
}
