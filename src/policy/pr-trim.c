/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-trim.h"

/* IPv4 lies in the middle of IPv6's numbers, and would split a run of those. */
static int
compare_prefixes(gconstpointer a, gconstpointer b)
{
    int order = pr_prefix_is_ipv4(b) - pr_prefix_is_ipv4(a);

    return order ? order : pr_prefix_compare(a, b);
}

void
pr_trim_prepare(GArray *prefixes)
{
    guint kept = 0;

    g_array_sort(prefixes, compare_prefixes);
    for (guint i = 0; i < prefixes->len; i++) {
        const PrPrefix *prefix = &g_array_index(prefixes, PrPrefix, i);

        if (!kept || !pr_prefix_contains(&g_array_index(prefixes, PrPrefix, kept - 1), prefix))
            g_array_index(prefixes, PrPrefix, kept++) = *prefix;
    }
    g_array_set_size(prefixes, kept);
}

static PrCuts
run_of(const GArray *prefixes)
{
    return prefixes ? (PrCuts){(const PrPrefix *)prefixes->data, prefixes->len} : (PrCuts){0};
}

static PrCuts
find_meeting(PrCuts run, const PrPrefix *prefix)
{
    guint first = 0, end = run.count;

    while (first < end) {
        guint middle = first + (end - first) / 2;

        if (compare_prefixes(&run.items[middle], prefix) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    if (first && pr_prefix_contains(&run.items[first - 1], prefix))
        return (PrCuts){run.items + first - 1, 1};
    while (end < run.count && pr_prefix_contains(prefix, &run.items[end]))
        end++;
    return end > first ? (PrCuts){run.items + first, end - first} : (PrCuts){0};
}

PrCuts
pr_trim_find(const GArray *cuts, const PrPrefix *prefix)
{
    return find_meeting(run_of(cuts), prefix);
}

gboolean
pr_trim_halve(const PrPrefix *prefix, gboolean upper, PrPrefix *half)
{
    *half = pr_prefix_from_addr(upper ? pr_prefix_last(prefix) : prefix->addr, prefix->length + 1);
    return pr_prefix_is_ipv4(half) == pr_prefix_is_ipv4(prefix);
}

/* Halves the prefix until no cut lies inside it: at most 128 times. */
static void
/* NOLINTNEXTLINE(misc-no-recursion) */
trim(const PrPrefix *prefix, PrCuts cuts, GArray *prefixes)
{
    PrCuts meeting = find_meeting(cuts, prefix);
    PrPrefix half;

    if (!meeting.count)
        g_array_append_vals(prefixes, prefix, 1);
    if (!meeting.count || meeting.items->length <= prefix->length)
        return;
    for (int upper = 0; upper < 2; upper++) {
        if (pr_trim_halve(prefix, upper, &half))
            trim(&half, meeting, prefixes);
    }
}

void
pr_trim(const PrPrefix *prefix, const GArray *cuts, GArray *prefixes)
{
    trim(prefix, run_of(cuts), prefixes);
}
