/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-ranges.h"

#include <sys/socket.h>

GArray *
pr_ranges_new(void)
{
    GArray *ranges = g_array_new(FALSE, TRUE, sizeof(PrRange));

    return g_array_set_size(ranges, 1);
}

/* Ranges that are being written. The room comes first, as appending would be most of the work. */
typedef struct {
    GArray *ranges;
    guint count;
} Runs;

static Runs
runs_new(guint most)
{
    return (Runs){g_array_set_size(pr_ranges_new(), 1 + most), 1};
}

/* Starts a run, which replaces one that starts at the same address. */
static void
start_run(Runs *runs, PrAddr start, guint64 value)
{
    PrRange *all = (PrRange *)runs->ranges->data;

    if (runs->count && pr_addr_compare(all[runs->count - 1].start, start) == 0)
        runs->count--;
    if (!runs->count || all[runs->count - 1].value != value)
        all[runs->count++] = (PrRange){start, value};
}

static GArray *
runs_end(const Runs *runs)
{
    return g_array_set_size(runs->ranges, runs->count);
}

GArray *
pr_entries_new(void)
{
    return g_array_new(FALSE, FALSE, sizeof(PrEntry));
}

void
pr_entries_add(GArray *entries, const PrPrefix *prefix, guint64 value)
{
    PrEntry entry = {*prefix, value};

    g_array_append_val(entries, entry);
}

typedef struct {
    Runs runs;
    const PrEntry *open[129];
    guint depth;
} Sweep;

/* Ends the open prefixes that lie wholly before `next`, or all of them. */
static void
close_before(Sweep *sweep, const PrEntry *next)
{
    while (sweep->depth) {
        PrAddr end = pr_prefix_last(&sweep->open[sweep->depth - 1]->prefix);

        if (next && pr_addr_compare(end, next->prefix.addr) >= 0)
            return;
        sweep->depth--;
        if (++end.lo != 0 || ++end.hi != 0)
            start_run(&sweep->runs, end, sweep->depth ? sweep->open[sweep->depth - 1]->value : 0);
    }
}

GArray *
pr_ranges_from_entries(GArray *entries)
{
    PrEntry ipv4 = {pr_prefix_everything(AF_INET), 0};
    Sweep sweep = {.runs = runs_new(2 * (entries->len + 1))};
    guint at = 0;

    pr_prefixes_sort(entries);
    /* Keeps ::/0 from covering IPv4. A real 0.0.0.0/0 comes before this, and so wins. */
    while (at < entries->len && pr_prefix_compare(&g_array_index(entries, PrEntry, at), &ipv4) <= 0)
        at++;
    g_array_insert_val(entries, at, ipv4);
    for (guint i = 0; i < entries->len; i++) {
        const PrEntry *entry = &g_array_index(entries, PrEntry, i);

        if (i && pr_prefix_compare(entry - 1, entry) == 0)
            continue;
        close_before(&sweep, entry);
        sweep.open[sweep.depth++] = entry;
        start_run(&sweep.runs, entry->prefix.addr, entry->value);
    }
    close_before(&sweep, NULL);
    return runs_end(&sweep.runs);
}

GArray *
pr_ranges_from_prefixes(const GArray *prefixes, guint64 value)
{
    g_autoptr(GArray) entries = pr_entries_new();

    for (guint i = 0; i < prefixes->len; i++)
        pr_entries_add(entries, &g_array_index(prefixes, PrPrefix, i), value);
    return pr_ranges_from_entries(entries);
}

guint64
pr_ranges_at(const GArray *ranges, PrAddr addr)
{
    guint i = ranges->len - 1;

    while (i && pr_addr_compare(g_array_index(ranges, PrRange, i).start, addr) > 0)
        i--;
    return g_array_index(ranges, PrRange, i).value;
}

gboolean
pr_ranges_zip_next(PrRangesZip *zip)
{
    const PrRange *heads[2] = {NULL, NULL};
    int order;

    for (int side = 0; side < 2; side++) {
        if (zip->next[side] < zip->ranges[side]->len)
            heads[side] = &g_array_index(zip->ranges[side], PrRange, zip->next[side]);
    }
    if (heads[0] && heads[1]) {
        order = pr_addr_compare(heads[0]->start, heads[1]->start);
        if (order)
            heads[order < 0] = NULL;
    }
    for (int side = 0; side < 2; side++) {
        if (heads[side]) {
            zip->start = heads[side]->start;
            zip->value[side] = heads[side]->value;
            zip->next[side]++;
        }
    }
    return heads[0] || heads[1];
}

void
pr_ranges_merge(GArray **ranges, const GArray *other, PrMerge merge, gconstpointer data)
{
    g_autoptr(GArray) old = *ranges;
    PrRangesZip zip = {.ranges = {old, other}};
    Runs runs = runs_new(old->len + other->len);

    while (pr_ranges_zip_next(&zip))
        start_run(&runs, zip.start, merge(zip.value[0], zip.value[1], data));
    *ranges = runs_end(&runs);
}

static guint64
merge_or(guint64 a, guint64 b, G_GNUC_UNUSED gconstpointer data)
{
    return a | b;
}

static guint64
merge_unless(guint64 a, guint64 b, G_GNUC_UNUSED gconstpointer data)
{
    return b ? 0 : a;
}

void
pr_ranges_unite(GArray **ranges, const GArray *other)
{
    pr_ranges_merge(ranges, other, merge_or, NULL);
}

void
pr_ranges_add(GArray **ranges, const GArray *prefixes, guint64 bits)
{
    g_autoptr(GArray) other = pr_ranges_from_prefixes(prefixes, bits);

    pr_ranges_unite(ranges, other);
}

void
pr_ranges_remove(GArray **ranges, const GArray *prefixes)
{
    g_autoptr(GArray) other = pr_ranges_from_prefixes(prefixes, 1);

    pr_ranges_merge(ranges, other, merge_unless, NULL);
}
