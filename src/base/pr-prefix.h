/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Addresses and prefixes of both families, in one 128-bit space. */
#pragma once

#include "bpf/abi/shared.h"

#include <glib.h>

#define PR_IPV4_OFFSET 96

/* Multicast that stays on the site, and broadcast. */
#define PR_LOCAL_GROUPS                                                                            \
    "224.0.0.0/24; 239.0.0.0/8; 255.255.255.255; ff01::/16; ff02::/16; ff05::/16"

typedef struct pr_addr PrAddr;

typedef struct {
    PrAddr addr;
    guint length; /* of 128: an IPv4 /24 is 120 */
} PrPrefix;

/* `bytes` are in network order. */
PrAddr pr_addr_from_bytes(int family, const void *bytes);
gboolean pr_addr_is_ipv4(PrAddr addr);
gboolean pr_addr_is_loopback(PrAddr addr);

/* Inline, as the compiler spends much of its time here. */
static inline int
pr_addr_compare(PrAddr a, PrAddr b)
{
    if (a.hi != b.hi)
        return a.hi < b.hi ? -1 : 1;
    return (a.lo > b.lo) - (a.lo < b.lo);
}

gboolean pr_addr_parse(const char *text, PrAddr *addr);
char *pr_addr_to_string(PrAddr addr);

/* Clears the bits past `length`, which counts in the family's own bits. */
PrPrefix pr_prefix_from_bytes(int family, const void *bytes, guint length);
PrPrefix pr_prefix_from_addr(PrAddr addr, guint length);
PrPrefix pr_prefix_everything(int family);
gboolean pr_prefix_is_ipv4(const PrPrefix *prefix);
PrAddr pr_prefix_last(const PrPrefix *prefix);

/* An IPv6 prefix never contains an IPv4 one. */
gboolean pr_prefix_contains(const PrPrefix *outer, const PrPrefix *inner);

/* By address, then the shorter first. */
int pr_prefix_compare(gconstpointer a, gconstpointer b);

gboolean pr_prefix_parse(const char *text, PrPrefix *prefix, GError **error);

/* A single address goes without its length. */
char *pr_prefix_to_string(const PrPrefix *prefix);
char *pr_prefix_to_cidr(const PrPrefix *prefix);

GArray *pr_prefixes_new(void);
void pr_prefixes_append(GArray *prefixes, const GArray *more);

/* Stable. It also takes structs that start with a PrPrefix. */
void pr_prefixes_sort(GArray *items);
void pr_prefixes_sort_unique(GArray *prefixes);
gboolean pr_prefixes_equal(const GArray *a, const GArray *b);

/* Whether one of them contains `inner`; whether one of them is `prefix`. */
gboolean pr_prefixes_contain(const GArray *prefixes, const PrPrefix *inner);
gboolean pr_prefixes_find(const GArray *sorted, const PrPrefix *prefix);

/* Keeps those that are `inside` one of `others`, or else those that are not. */
void pr_prefixes_filter(GArray *prefixes, const GArray *others, gboolean inside);

/* Keeps those that are `in` the sorted list exactly, or else those that are not. */
void pr_prefixes_filter_exact(GArray *prefixes, const GArray *sorted, gboolean in);

/* To and from a list with semicolons, for text that we wrote ourselves. */
char *pr_prefixes_to_string(const GArray *prefixes);
void pr_prefixes_add_text(GArray *prefixes, const char *list);

/* Both families, whole. */
void pr_prefixes_add_everything(GArray *prefixes);

/* Private, CGNAT and ULA space. */
void pr_prefixes_add_private(GArray *prefixes);

/* What the Internet does not route, and so a local network may be: private and link-local space,
 * the ranges for documentation and benchmarks, local multicast and broadcast. */
void pr_prefixes_add_local(GArray *prefixes);

/* Link-local, multicast and broadcast space: never the Internet. */
void pr_prefixes_add_on_link(GArray *prefixes);
