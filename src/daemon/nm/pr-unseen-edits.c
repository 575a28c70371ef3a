/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-unseen-edits.h"

struct PrUnseenEdits {
    GHashTable *unread; /* a profile's path to the attempt that will read its last edit */
    GHashTable *starts; /* Start, by the path of an active connection that no snapshot has shown */
};

typedef struct {
    guint64 attempt;    /* that will show it */
    GHashTable *unread; /* paths of the profiles with an unread edit when it started */
    GHashTable *edited; /* and of those that were edited since */
} Start;

static GHashTable *
by_path_new(GDestroyNotify free_value)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, free_value);
}

static void
start_free(gpointer data)
{
    g_autofree Start *start = data;

    g_hash_table_unref(start->unread);
    g_hash_table_unref(start->edited);
}

PrUnseenEdits *
pr_unseen_edits_new(void)
{
    PrUnseenEdits *edits = g_new(PrUnseenEdits, 1);

    *edits = (PrUnseenEdits){by_path_new(g_free), by_path_new(start_free)};
    return edits;
}

void
pr_unseen_edits_free(PrUnseenEdits *edits)
{
    g_hash_table_unref(edits->unread);
    g_hash_table_unref(edits->starts);
    g_free(edits);
}

void
pr_unseen_edits_note_edit(PrUnseenEdits *edits, const char *profile, guint64 next)
{
    GHashTableIter iter;
    Start *start;

    g_hash_table_insert(edits->unread, g_strdup(profile), g_memdup2(&next, sizeof(next)));
    g_hash_table_iter_init(&iter, edits->starts);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&start))
        g_hash_table_add(start->edited, g_strdup(profile));
}

static void
add_path(gpointer path, G_GNUC_UNUSED gpointer attempt, gpointer paths)
{
    g_hash_table_add(paths, g_strdup(path));
}

void
pr_unseen_edits_note_active(PrUnseenEdits *edits, const char *active, const PrSnapshot *last,
                            guint64 next)
{
    Start *start;

    for (guint i = 0; last && i < last->actives->len; i++) {
        if (g_str_equal(((PrActiveConnection *)last->actives->pdata[i])->path, active))
            return;
    }
    if (g_hash_table_contains(edits->starts, active))
        return;
    start = g_new(Start, 1);
    *start = (Start){next, by_path_new(NULL), by_path_new(NULL)};
    g_hash_table_foreach(edits->unread, add_path, start->unread);
    g_hash_table_insert(edits->starts, g_strdup(active), start);
}

/* A password is an edit too, so one after the start is no reason by itself. */
static gboolean
is_in_doubt(const Start *start, const PrProfile *profile, const PrSnapshot *last)
{
    const PrProfile *before = last ? g_hash_table_lookup(last->profiles, profile->path) : NULL;

    return g_hash_table_contains(start->edited, profile->path) &&
           (g_hash_table_contains(start->unread, profile->path) || !before ||
            !pr_security_settings_equal(before->security, profile->security));
}

/* A Start begins with its attempt too. */
static gboolean
is_past(G_GNUC_UNUSED gpointer path, gpointer attempt, gpointer now)
{
    return *(guint64 *)attempt <= *(guint64 *)now;
}

/* The snapshot that has just ended has the version that a later one will find running. */
static void
drop_read_edits(G_GNUC_UNUSED gpointer active, gpointer data, gpointer still_unread)
{
    const Start *start = data;
    GHashTableIter iter;
    gpointer profile;

    g_hash_table_iter_init(&iter, start->unread);
    while (g_hash_table_iter_next(&iter, &profile, NULL)) {
        if (!g_hash_table_contains(still_unread, profile) &&
            !g_hash_table_contains(start->edited, profile))
            g_hash_table_iter_remove(&iter);
    }
}

void
pr_unseen_edits_check(PrUnseenEdits *edits, PrSnapshot *fresh, const PrSnapshot *last,
                      guint64 attempt)
{
    for (guint i = 0; i < fresh->actives->len; i++) {
        PrActiveConnection *active = fresh->actives->pdata[i];
        const Start *start = g_hash_table_lookup(edits->starts, active->path);

        if (start && active->profile && active->profile->vpn && !active->interface &&
            is_in_doubt(start, active->profile, last))
            g_clear_pointer(&active->security, pr_security_settings_unref);
        g_hash_table_remove(edits->starts, active->path);
    }
    g_hash_table_foreach_remove(edits->starts, is_past, &attempt);
    g_hash_table_foreach_remove(edits->unread, is_past, &attempt);
    g_hash_table_foreach(edits->starts, drop_read_edits, edits->unread);
}
