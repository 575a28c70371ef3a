/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-rows.h"

#include "base/pr-ranges.h"
#include "base/pr-text.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

GArray *
pr_rows_new(void)
{
    return g_array_new(FALSE, TRUE, sizeof(PrRow));
}

guint32
pr_rows_append(GArray *rows, gconstpointer fields, gsize size)
{
    PrRow row = {{0}};

    memcpy(&row, fields, size);
    return g_array_append_val(rows, row)->len - 1;
}

void
pr_rows_write_header(GArray *rows, const struct pr_network_row *network,
                     const struct pr_access_row *access, const struct pr_policies_row *policies)
{
    g_array_index(rows, PrRow, PR_ROW_NETWORK).network = *network;
    g_array_index(rows, PrRow, PR_ROW_ACCESS).access = *access;
    g_array_index(rows, PrRow, PR_ROW_POLICIES).policies = *policies;
}

guint64
pr_rows_since(const GArray *rows, guint32 first)
{
    return rows->len > first ? PR_SLICE(first, rows->len - first) : 0;
}

int
pr_rows_compare(gconstpointer a, gconstpointer b)
{
    const PrRow *first = a, *second = b;

    for (guint i = 0; i < G_N_ELEMENTS(first->words); i++) {
        if (first->words[i] != second->words[i])
            return first->words[i] < second->words[i] ? -1 : 1;
    }
    return 0;
}

guint64
pr_rows_write_sorted(GArray *rows, GArray *unsorted)
{
    guint32 first = rows->len;

    g_array_sort(unsorted, pr_rows_compare);
    g_array_append_vals(rows, unsorted->data, unsorted->len);
    return pr_rows_since(rows, first);
}

guint64
pr_rows_write_ranges(GArray *rows, const GArray *a, const GArray *b)
{
    g_autoptr(GArray) nothing = pr_ranges_new();
    PrRangesZip zip = {.ranges = {a, b ? b : nothing}};
    guint32 first = rows->len;

    while (pr_ranges_zip_next(&zip)) {
        /* Before the first row a search finds nothing, which reads as 0 already. */
        if (rows->len > first || zip.value[0] || zip.value[1])
            pr_rows_add(rows, internal, zip.start, zip.value[0], zip.value[1]);
    }
    return pr_rows_since(rows, first);
}

/* Entries whose value is an index into `grants`, sorted by prefix. */
static GArray *
index_grants(const GPtrArray *grants)
{
    g_autoptr(GArray) prefixes = pr_prefixes_new();
    GArray *entries = pr_entries_new();

    for (guint i = 0; i < grants->len; i++) {
        pr_grant_add_prefixes(grants->pdata[i], NULL, g_array_set_size(prefixes, 0));
        for (guint j = 0; j < prefixes->len; j++)
            pr_entries_add(entries, &g_array_index(prefixes, PrPrefix, j), i);
    }
    pr_prefixes_sort(entries);
    return entries;
}

/* Not by adjtimex(), which the daemon's unit forbids. */
guint32
pr_rows_time(gint64 until)
{
    struct timespec tai;
    gint64 ahead;

    if (!until)
        return 0;
    ahead = -g_get_real_time();
    clock_gettime(CLOCK_TAI, &tai);
    ahead += tai.tv_sec * G_USEC_PER_SEC + tai.tv_nsec / 1000;
    return until + ahead / G_USEC_PER_SEC;
}

static int
longest_lasting_first(gconstpointer first, gconstpointer second)
{
    guint64 a = (*(const PrGrant *const *)first)->until - 1,
            b = (*(const PrGrant *const *)second)->until - 1;

    return (a < b) - (a > b);
}

/* Each service lasts as long as the last grant that has it. Empties `grants`. */
static guint64
write_services(GArray *rows, GPtrArray *grants)
{
    g_autoptr(GArray) services = pr_intervals_new();
    g_autoptr(GArray) written = pr_intervals_new();
    guint32 first = rows->len;

    g_ptr_array_sort(grants, longest_lasting_first);
    for (guint i = 0; i < grants->len; i++) {
        gint64 until = ((const PrGrant *)grants->pdata[i])->until;

        pr_grant_add_services(grants->pdata[i], services);
        if (i + 1 < grants->len && ((const PrGrant *)grants->pdata[i + 1])->until == until)
            continue;
        pr_intervals_merge(services);
        pr_intervals_subtract(services, written);
        for (guint j = 0; j < services->len; j++) {
            const PrInterval *interval = &g_array_index(services, PrInterval, j);

            pr_rows_add(rows, interval, 0, interval->first, interval->last, pr_rows_time(until));
        }
        pr_intervals_merge(g_array_append_vals(written, services->data, services->len));
        g_array_set_size(services, 0);
    }
    if (rows->len > first)
        qsort(&g_array_index(rows, PrRow, first), rows->len - first, sizeof(PrRow),
              pr_rows_compare);
    g_ptr_array_set_size(grants, 0);
    return pr_rows_since(rows, first);
}

/* `open` holds the chain of prefixes around the last one written; returns the nearest around
 * `prefix`, as a row. */
static guint64
find_parent(GArray *open, const PrPrefix *prefix)
{
    for (; open->len; g_array_set_size(open, open->len - 1)) {
        const PrEntry *top = &g_array_index(open, PrEntry, open->len - 1);

        if (pr_prefix_contains(&top->prefix, prefix))
            return top->value;
    }
    return 0;
}

static gboolean
have_same_services(const PrGrant *a, const PrGrant *b)
{
    return a->proto == b->proto && a->until == b->until && a->ports->len == b->ports->len &&
           (!a->ports->len ||
            memcmp(a->ports->data, b->ports->data, a->ports->len * sizeof(PrInterval)) == 0);
}

guint64
pr_rows_write_grants(GArray *rows, const GPtrArray *grants)
{
    g_autoptr(GArray) entries = index_grants(grants);
    g_autoptr(GPtrArray) alike = g_ptr_array_new();
    g_autoptr(GArray) written = pr_entries_new();
    g_autoptr(GArray) open_ipv4 = pr_entries_new();
    g_autoptr(GArray) open_ipv6 = pr_entries_new();
    g_autoptr(GArray) ranges = NULL;
    const PrGrant *sole = NULL; /* that the last prefix had, if it had only one */
    guint64 ports = 0;

    for (guint i = 0; i < entries->len; i++) {
        const PrEntry *entry = &g_array_index(entries, PrEntry, i);
        GArray *open = pr_prefix_is_ipv4(&entry->prefix) ? open_ipv4 : open_ipv6;
        const PrGrant *former = sole;
        guint64 row;

        g_ptr_array_add(alike, grants->pdata[entry->value]);
        if (i + 1 < entries->len && pr_prefix_compare(entry, entry + 1) == 0)
            continue;
        /* Most of an app's prefixes have the same ports, and so share their rows. */
        sole = alike->len == 1 ? alike->pdata[0] : NULL;
        if (!sole || !former || !have_same_services(sole, former))
            ports = write_services(rows, alike);
        g_ptr_array_set_size(alike, 0);
        row = pr_rows_add(rows, prefix, ports, find_parent(open, &entry->prefix), 0);
        pr_entries_add(open, &entry->prefix, row);
        pr_entries_add(written, &entry->prefix, row);
    }
    ranges = pr_ranges_from_entries(written);
    return pr_rows_write_ranges(rows, ranges, NULL);
}

static int
compare_hosts(gconstpointer a, gconstpointer b)
{
    return strcmp((*(const PrGrant *const *)a)->host, (*(const PrGrant *const *)b)->host);
}

static guint64
write_names(GArray *rows, const GPtrArray *grants, const char *scope)
{
    g_autoptr(GPtrArray) named = g_ptr_array_new();
    g_autoptr(GPtrArray) alike = g_ptr_array_new();
    g_autoptr(GArray) names = pr_rows_new();

    for (guint i = 0; grants && i < grants->len; i++) {
        if (((PrGrant *)grants->pdata[i])->host)
            g_ptr_array_add(named, grants->pdata[i]);
    }
    g_ptr_array_sort(named, compare_hosts);
    for (guint i = 0; i < named->len; i++) {
        const PrGrant *grant = named->pdata[i];

        g_ptr_array_add(alike, named->pdata[i]);
        if (i + 1 == named->len || compare_hosts(named->pdata + i, named->pdata + i + 1) != 0)
            pr_rows_add(names, prefix, write_services(rows, alike), 0,
                        pr_text_token(scope, grant->host));
    }
    return pr_rows_write_sorted(rows, names);
}

guint32
pr_rows_write_app(GArray *rows, struct pr_app_row app, const GPtrArray *allow,
                  const GPtrArray *accept, const char *scope)
{
    struct pr_names_row names = {0};
    guint32 row;

    app.allow = pr_rows_write_grants(rows, allow);
    app.accept = accept ? pr_rows_write_grants(rows, accept) : 0;
    names.allow = write_names(rows, allow, scope);
    names.accept = write_names(rows, accept, scope);
    app.needs |= names.allow || names.accept ? PR_HAS_NAMES : 0;
    row = pr_rows_append(rows, &app, sizeof(app));
    if (app.needs & PR_HAS_NAMES)
        pr_rows_append(rows, &names, sizeof(names));
    return row;
}
