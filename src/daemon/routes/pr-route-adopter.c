/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-route-adopter.h"

#include "apps/pr-process.h"
#include "base/pr-error.h"
#include "base/pr-job.h"
#include "loader/pr-registry.h"
#include "policy/compile/pr-compile.h"
#include "pr-route-keys.h"

#include <stdlib.h>

struct PrRouteAdopter {
    void (*ended)(gboolean found, gpointer data);
    gpointer data;
    guint64 keys; /* a hash of those of the last search; 0 for none */
    PrJob *job;
    gboolean full;
};

typedef struct {
    PrRouteAdopter *adopter;
    PrEnforcer *enforcer;
    GArray *rows;
    gboolean found;
    gboolean full;
} Search;

/* 0 too if no app has its items any more. */
static guint64
routed_by_now(const Search *search, guint32 pid)
{
    struct pr_process entry;

    return pr_registry_process(search->enforcer, pid, &entry)
               ? pr_evaluate_current_items(
                     &(PrEvaluator){.rows = search->rows},
                     pr_registry_routed_by(search->enforcer, entry.exec_id, entry.routed_by))
               : 0;
}

/* Only `in_depth` can block: it reads the process's arguments, and its sandbox's files. */
static gboolean
adopt(Search *search, guint32 pid, gboolean in_depth)
{
    PrEvaluator evaluator = {search->rows, pr_registry_cgroup_token, .data = search->enforcer};
    g_auto(PrProgram) program = {0};
    PrSubject subject;
    guint64 routed_by;

    if (!pr_registry_subject(search->enforcer, pid, &subject) || !subject.exec_id)
        return FALSE;
    program = in_depth ? pr_program_of_process(pid) : (PrProgram){.exe = pr_process_exe(pid)};
    routed_by = pr_evaluate_join_items(pr_route_keys_match(&evaluator, &subject, &program),
                                       routed_by_now(search, pr_process_parent(pid)));
    if (!routed_by || routed_by == subject.routed_by)
        return FALSE;
    search->full |= !pr_registry_set_routed_by(search->enforcer, subject.exec_id, routed_by);
    return !search->full;
}

static gboolean
adopt_all(Search *search, gboolean in_depth)
{
    g_autoptr(GDir) directory = g_dir_open("/proc", 0, NULL);
    gboolean found = FALSE;
    const char *name;

    while (directory && (name = g_dir_read_name(directory))) {
        if (g_ascii_isdigit(*name))
            found |= adopt(search, strtoul(name, NULL, 10), in_depth);
        pr_job_note_progress();
    }
    return found;
}

/* Again while it finds any, since those may have started others meanwhile. A process that hangs the
 * second half thus hides only scripts and Flatpak apps. */
static void
work(gpointer data)
{
    enum {
        MOST_ROUNDS = 16
    };
    Search *search = data;

    for (gboolean in_depth = FALSE; in_depth <= TRUE; in_depth++) {
        for (guint round = 0; round < MOST_ROUNDS && adopt_all(search, in_depth); round++)
            search->found = TRUE;
    }
}

static void
on_stuck(gpointer data)
{
    const PrRouteAdopter *self = ((Search *)data)->adopter;

    self->ended(TRUE, self->data);
}

static void
on_done(gpointer data)
{
    const Search *search = data;
    PrRouteAdopter *self = search->adopter;

    self->job = NULL;
    self->full = search->full;
    self->ended(search->found, self->data);
}

static void
search_free(gpointer data)
{
    g_autofree Search *search = data;

    pr_enforcer_unref(search->enforcer);
    g_array_unref(search->rows);
}

PrRouteAdopter *
pr_route_adopter_new(void (*ended)(gboolean found, gpointer data), gpointer data)
{
    return g_memdup2(&(PrRouteAdopter){ended, data, 0, NULL, FALSE}, sizeof(PrRouteAdopter));
}

void
pr_route_adopter_free(PrRouteAdopter *self)
{
    g_clear_pointer(&self->job, pr_job_abandon);
    g_free(self);
}

static guint64
hash_keys(const GArray *rows)
{
    guint64 table =
        rows && (pr_rows_routes(rows)->flags & PR_ROUTES_PROGRAMS) ? pr_rows_routes(rows)->keys : 0;
    guint64 hash = 0;

    for (guint i = 0; i < PR_SLICE_COUNT(table); i++)
        hash = hash * PR_HASH_FACTOR +
               g_array_index(rows, PrRow, PR_SLICE_FIRST(table) + i).route_key.key;
    return hash;
}

void
pr_route_adopter_follow(PrRouteAdopter *self, PrEnforcer *enforcer, GArray *rows)
{
    static const PrJobKind kind = {work, on_stuck, on_done, search_free};
    guint64 keys = hash_keys(rows);
    Search search = {self, NULL, NULL, self->job != NULL, FALSE};

    if (keys == self->keys)
        return;
    self->keys = keys;
    self->full = FALSE;
    g_clear_pointer(&self->job, pr_job_abandon);
    if (!keys)
        return;
    search.enforcer = pr_enforcer_ref(enforcer);
    search.rows = g_array_ref(rows);
    self->job = pr_job_start(&kind, g_memdup2(&search, sizeof(search)));
}

gboolean
pr_route_adopter_is_busy(const PrRouteAdopter *self)
{
    return self->job && !pr_job_is_stuck(self->job);
}

const char *
pr_route_adopter_trouble(const PrRouteAdopter *self)
{
    return self->full || (self->job && pr_job_is_stuck(self->job))
               ? _("not every running program could be put on its route; restart those that have "
                   "route=vpn")
               : NULL;
}
