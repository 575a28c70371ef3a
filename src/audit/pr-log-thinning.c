/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-log-thinning.h"

#include "base/pr-job.h"
#include "pr-flat-json.h"

#include <string.h>

/* From the widest group of records to the narrowest. Each takes in the fields before it. */
enum {
    USER,
    EXECUTABLE,
    PROGRAM,
    FLOW,
    N_GROUPS
};
static const char *const names[] = {"uid",     "peer",   "exe", "script", "flatpak",
                                    "verdict", "reason", "dst", "proto",  "port"};
static const guint n_names[N_GROUPS] = {2, 3, 5, G_N_ELEMENTS(names)};

typedef struct {
    guint32 start;
    guint32 length;
    guint32 rank;
    guint32 groups[N_GROUPS]; /* hashes */
} Line;

/* Seeded, so that no program can choose a name that shares another's room. */
static void
find_groups(Line *line, const char *text, guint64 seed)
{
    g_autofree char *copy = g_strndup(text, line->length);
    const char *values[G_N_ELEMENTS(names)];
    guint64 hash = seed;

    pr_flat_json_read(copy, names, values, G_N_ELEMENTS(names));
    for (guint i = 0, group = 0; group < N_GROUPS; i++) {
        const char *at = values[i] ? values[i] : "";

        do
            hash = (hash ^ (guchar)*at) * G_GUINT64_CONSTANT(0x100000001b3);
        while (*at++);
        if (i + 1 == n_names[group])
            line->groups[group++] = hash ^ hash >> 32;
    }
}

static int
by_start(gconstpointer a, gconstpointer b)
{
    return (((const Line *)a)->start > ((const Line *)b)->start) -
           (((const Line *)a)->start < ((const Line *)b)->start);
}

static int
newest_first(gconstpointer a, gconstpointer b)
{
    return -by_start(a, b);
}

static int
by_rank(gconstpointer a, gconstpointer b)
{
    return (int)((const Line *)a)->rank - (int)((const Line *)b)->rank;
}

static GArray *
list_lines(const GString *text)
{
    GArray *lines = g_array_new(FALSE, FALSE, sizeof(Line));
    guint64 seed = (guint64)g_random_int() << 32 | g_random_int();
    const char *end;

    for (const char *at = text->str; (end = memchr(at, '\n', text->str + text->len - at));
         at = end + 1) {
        Line line = {.start = at - text->str, .length = end + 1 - at};

        if (strncmp(at, PR_LOG_LINE_START, strlen(PR_LOG_LINE_START)) != 0 || end[-1] != '}')
            continue;
        find_groups(&line, at, seed);
        g_array_append_val(lines, line);
        pr_job_note_progress();
    }
    return lines;
}

/* Puts the first line of every group before the second of any. The sort is stable. */
static void
take_turns(GArray *lines, guint group)
{
    g_autoptr(GHashTable) counts = g_hash_table_new(NULL, NULL);

    for (guint i = 0; i < lines->len; i++) {
        Line *line = &g_array_index(lines, Line, i);
        gpointer key = GUINT_TO_POINTER(line->groups[group]);

        line->rank = GPOINTER_TO_UINT(g_hash_table_lookup(counts, key));
        g_hash_table_insert(counts, key, GUINT_TO_POINTER(line->rank + 1));
    }
    g_array_sort(lines, by_rank);
}

void
pr_log_thin(GString *text, gsize most)
{
    g_autoptr(GArray) lines = list_lines(text);
    gsize size = 0;
    guint kept = 0;

    g_array_sort(lines, newest_first);
    for (guint group = N_GROUPS; group-- > 0;)
        take_turns(lines, group);
    while (kept < lines->len && size + g_array_index(lines, Line, kept).length <= most)
        size += g_array_index(lines, Line, kept++).length;
    g_array_sort(g_array_set_size(lines, kept), by_start);
    size = 0;
    for (guint i = 0; i < kept; i++) {
        const Line *line = &g_array_index(lines, Line, i);

        memmove(text->str + size, text->str + line->start, line->length);
        size += line->length;
    }
    g_string_truncate(text, size);
}
