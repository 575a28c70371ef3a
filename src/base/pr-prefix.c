/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-prefix.h"

#include "pr-error.h"
#include "pr-text.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

PrAddr
pr_addr_from_bytes(int family, const void *bytes)
{
    guint64 halves[2];
    guint32 word;

    if (family == AF_INET) {
        memcpy(&word, bytes, sizeof(word));
        return (PrAddr){0, PR_IPV4_MAPPED | g_ntohl(word)};
    }
    memcpy(halves, bytes, sizeof(halves));
    return (PrAddr){GUINT64_FROM_BE(halves[0]), GUINT64_FROM_BE(halves[1])};
}

gboolean
pr_addr_is_ipv4(PrAddr addr)
{
    return addr.hi == 0 && addr.lo >> 32 == PR_IPV4_MAPPED >> 32;
}

gboolean
pr_addr_is_loopback(PrAddr addr)
{
    return pr_addr_is_ipv4(addr) ? (addr.lo >> 24 & 0xff) == 127 : addr.hi == 0 && addr.lo == 1;
}

gboolean
pr_addr_parse(const char *text, PrAddr *addr)
{
    int family = strchr(text, ':') ? AF_INET6 : AF_INET;
    struct in6_addr bytes;

    if (inet_pton(family, text, &bytes) != 1)
        return FALSE;
    *addr = pr_addr_from_bytes(family, &bytes);
    return TRUE;
}

static GString *
append_addr(GString *out, PrAddr addr)
{
    guint64 halves[2] = {GUINT64_TO_BE(addr.hi), GUINT64_TO_BE(addr.lo)};
    char text[INET6_ADDRSTRLEN];

    if (!pr_addr_is_ipv4(addr))
        return g_string_append(out, inet_ntop(AF_INET6, halves, text, sizeof(text)));
    for (int shift = 24; shift >= 0; shift -= 8)
        pr_text_append_number(out, shift < 24 ? '.' : 0, addr.lo >> shift & G_MAXUINT8);
    return out;
}

char *
pr_addr_to_string(PrAddr addr)
{
    return g_string_free(append_addr(g_string_new(NULL), addr), FALSE);
}

static PrAddr
host_bits(guint length)
{
    if (length < 64)
        return (PrAddr){G_MAXUINT64 >> length, G_MAXUINT64};
    return (PrAddr){0, length < 128 ? G_MAXUINT64 >> (length - 64) : 0};
}

PrPrefix
pr_prefix_from_addr(PrAddr addr, guint length)
{
    PrAddr host = host_bits(length);

    return (PrPrefix){{addr.hi & ~host.hi, addr.lo & ~host.lo}, MIN(length, 128)};
}

PrPrefix
pr_prefix_from_bytes(int family, const void *bytes, guint length)
{
    return pr_prefix_from_addr(pr_addr_from_bytes(family, bytes),
                               length + (family == AF_INET ? PR_IPV4_OFFSET : 0));
}

PrPrefix
pr_prefix_everything(int family)
{
    return pr_prefix_from_bytes(family, &in6addr_any, 0);
}

gboolean
pr_prefix_is_ipv4(const PrPrefix *prefix)
{
    return pr_addr_is_ipv4(prefix->addr);
}

PrAddr
pr_prefix_last(const PrPrefix *prefix)
{
    PrAddr host = host_bits(prefix->length);

    return (PrAddr){prefix->addr.hi | host.hi, prefix->addr.lo | host.lo};
}

gboolean
pr_prefix_contains(const PrPrefix *outer, const PrPrefix *inner)
{
    PrAddr host = host_bits(outer->length);

    return outer->length <= inner->length && (inner->addr.hi & ~host.hi) == outer->addr.hi &&
           (inner->addr.lo & ~host.lo) == outer->addr.lo &&
           pr_prefix_is_ipv4(outer) == pr_prefix_is_ipv4(inner);
}

int
pr_prefix_compare(gconstpointer a, gconstpointer b)
{
    const PrPrefix *first = a, *second = b;
    int order = pr_addr_compare(first->addr, second->addr);

    return order ? order : (int)first->length - (int)second->length;
}

static gboolean
refuse_address(const char *text, const char *address, GError **error)
{
    const char *colon = strchr(address, ':');

    if (strchr(text, ','))
        return pr_refuse_value(error, text, _("has a comma; separate items with “;”"));
    if (colon && colon == strrchr(address, ':') && strchr(address, '.'))
        return pr_refuse_value(error, text,
                               _("has a port in it; give the port after the protocol, as in "
                                 "“10.0.0.5 tcp 22”"));
    return pr_refuse_value(error, text,
                           _("is not an address or prefix; write it like 10.0.0.5, 10.0.0.0/24 or "
                             "fd10::/48, without leading zeros"));
}

static gboolean
refuse_host_bits(const char *text, PrAddr addr, const PrPrefix *network, GError **error)
{
    g_autofree char *whole = pr_prefix_to_cidr(network);
    g_autofree char *single = pr_addr_to_string(addr);

    return pr_refuse_value(error, text,
                           _("is ambiguous; write %s for the whole network, or %s for the one "
                             "address"),
                           whole, single);
}

gboolean
pr_prefix_parse(const char *text, PrPrefix *prefix, GError **error)
{
    const char *slash = strchr(text, '/');
    g_autofree char *address = slash ? g_strndup(text, slash - text) : g_strdup(text);
    guint bits = strchr(address, ':') ? 128 : 32;
    guint64 length = bits;
    PrAddr addr;

    if (strchr(text, ',') || !pr_addr_parse(address, &addr))
        return refuse_address(text, address, error);
    if (slash && !g_ascii_string_to_unsigned(slash + 1, 10, 0, bits, &length, NULL))
        return pr_refuse_value(error, text, _("has a bad prefix length; use a number from 0 to %u"),
                               bits);
    *prefix = pr_prefix_from_addr(addr, length + 128 - bits);
    if (pr_addr_compare(prefix->addr, addr) != 0)
        return refuse_host_bits(text, addr, prefix, error);
    return TRUE;
}

static GString *
append_cidr(GString *out, const PrPrefix *prefix)
{
    pr_text_append_number(append_addr(out, prefix->addr), '/',
                          prefix->length - (pr_prefix_is_ipv4(prefix) ? PR_IPV4_OFFSET : 0));
    return out;
}

static GString *
append_prefix(GString *out, const PrPrefix *prefix)
{
    return prefix->length == 128 ? append_addr(out, prefix->addr) : append_cidr(out, prefix);
}

char *
pr_prefix_to_cidr(const PrPrefix *prefix)
{
    return g_string_free(append_cidr(g_string_new(NULL), prefix), FALSE);
}

char *
pr_prefix_to_string(const PrPrefix *prefix)
{
    return g_string_free(append_prefix(g_string_sized_new(INET6_ADDRSTRLEN), prefix), FALSE);
}

GArray *
pr_prefixes_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(PrPrefix));
}

void
pr_prefixes_append(GArray *prefixes, const GArray *more)
{
    g_array_append_vals(prefixes, more->data, more->len);
}

void
pr_prefixes_sort(GArray *items)
{
    gsize size = g_array_get_element_size(items);
    guint sorted = 1;

    /* Long lists mostly come in order. */
    while (sorted < items->len &&
           pr_prefix_compare(items->data + (sorted - 1) * size, items->data + sorted * size) <= 0)
        sorted++;
    if (sorted < items->len)
        g_array_sort(items, pr_prefix_compare);
}

void
pr_prefixes_sort_unique(GArray *prefixes)
{
    PrPrefix *all;
    guint kept = 0;

    pr_prefixes_sort(prefixes);
    all = (PrPrefix *)prefixes->data;
    for (guint i = 0; i < prefixes->len; i++) {
        if (!kept || pr_prefix_compare(&all[kept - 1], &all[i]) != 0)
            all[kept++] = all[i];
    }
    g_array_set_size(prefixes, kept);
}

gboolean
pr_prefixes_contain(const GArray *prefixes, const PrPrefix *inner)
{
    for (guint i = 0; i < prefixes->len; i++) {
        if (pr_prefix_contains(&g_array_index(prefixes, PrPrefix, i), inner))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_prefixes_find(const GArray *sorted, const PrPrefix *prefix)
{
    return sorted->len &&
           bsearch(prefix, sorted->data, sorted->len, sizeof(*prefix), pr_prefix_compare);
}

gboolean
pr_prefixes_equal(const GArray *a, const GArray *b)
{
    for (guint i = 0; a->len == b->len && i < a->len; i++) {
        if (pr_prefix_compare(&g_array_index(a, PrPrefix, i), &g_array_index(b, PrPrefix, i)) != 0)
            return FALSE;
    }
    return a->len == b->len;
}

void
pr_prefixes_filter(GArray *prefixes, const GArray *others, gboolean inside)
{
    PrPrefix *all = (PrPrefix *)prefixes->data;
    guint kept = 0;

    for (guint i = 0; i < prefixes->len; i++) {
        if (pr_prefixes_contain(others, &all[i]) == inside)
            all[kept++] = all[i];
    }
    g_array_set_size(prefixes, kept);
}

void
pr_prefixes_filter_exact(GArray *prefixes, const GArray *sorted, gboolean in)
{
    PrPrefix *all = (PrPrefix *)prefixes->data;
    guint kept = 0;

    for (guint i = 0; i < prefixes->len; i++) {
        if (pr_prefixes_find(sorted, &all[i]) == in)
            all[kept++] = all[i];
    }
    g_array_set_size(prefixes, kept);
}

char *
pr_prefixes_to_string(const GArray *prefixes)
{
    GString *out = g_string_new(NULL);

    for (guint i = 0; i < prefixes->len; i++)
        append_prefix(i ? g_string_append_c(out, ';') : out, &g_array_index(prefixes, PrPrefix, i));
    return g_string_free(out, FALSE);
}

void
pr_prefixes_add_text(GArray *prefixes, const char *list)
{
    g_auto(GStrv) items = pr_text_items(list);

    for (char **item = items; *item; item++) {
        PrPrefix prefix;

        if (pr_prefix_parse(*item, &prefix, NULL))
            g_array_append_val(prefixes, prefix);
    }
}

void
pr_prefixes_add_everything(GArray *prefixes)
{
    PrPrefix families[] = {pr_prefix_everything(AF_INET), pr_prefix_everything(AF_INET6)};

    g_array_append_vals(prefixes, families, G_N_ELEMENTS(families));
}

void
pr_prefixes_add_private(GArray *prefixes)
{
    pr_prefixes_add_text(prefixes,
                         "10.0.0.0/8; 100.64.0.0/10; 172.16.0.0/12; 192.168.0.0/16; fc00::/7");
}

void
pr_prefixes_add_on_link(GArray *prefixes)
{
    pr_prefixes_add_text(prefixes, "169.254.0.0/16; 224.0.0.0/3; fe80::/9; ff00::/8");
}

void
pr_prefixes_add_local(GArray *prefixes)
{
    pr_prefixes_add_private(prefixes);
    pr_prefixes_add_text(
        prefixes,
        "169.254.0.0/16; fe80::/10; 192.0.0.0/24; 192.0.2.0/24; "
        "198.18.0.0/15; 198.51.100.0/24; 203.0.113.0/24; 2001:db8::/32; " PR_LOCAL_GROUPS);
}
