/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-matches.h"

#include "apps/pr-program-name.h"
#include "base/pr-path.h"
#include "cli/logs/pr-survey.h"
#include "policy/analyse/pr-who.h"

#include <fnmatch.h>
#include <string.h>

#define MOST_KNOWN 65536

struct PrAppMatcher {
    PrEntryPoints *points;
    GHashTable *apps;     /* by name */
    GHashTable *literals; /* arrays of PrApp, by a program that they list */
    GPtrArray *patterns;  /* the apps that list a glob, or a path under “~/” */
    GPtrArray *services;  /* those that name only a unit or cgroup */
    GPtrArray *bridges;
    GHashTable *known; /* Known, by what a record says of its program */
};

/* What follows from a program's files, whoever runs it. */
typedef struct {
    char *name;
    GArray *matches;
} Known;

static void
known_free(gpointer data)
{
    g_autofree Known *known = data;

    g_free(known->name);
    g_array_unref(known->matches);
}

static void
add_once(GPtrArray *apps, const PrApp *app)
{
    if (!apps->len || apps->pdata[apps->len - 1] != app)
        g_ptr_array_add(apps, (gpointer)app);
}

static void
index_literal(PrAppMatcher *matcher, const char *program, const PrApp *app)
{
    if (!g_hash_table_contains(matcher->literals, program))
        g_hash_table_insert(matcher->literals, g_strdup(program), g_ptr_array_new());
    add_once(g_hash_table_lookup(matcher->literals, program), app);
}

/* A record has a file's path without symlinks. This machine's stand for those of the fleet. */
static void
index_app(PrAppMatcher *matcher, const PrApp *app)
{
    g_autoptr(GPtrArray) programs = pr_who_list_programs(app);

    g_hash_table_insert(matcher->apps, app->name, (gpointer)app);
    if (app->bridge->len || (!pr_app_has_programs(app) && !app->start))
        g_ptr_array_add(app->bridge->len ? matcher->bridges : matcher->services, (gpointer)app);
    for (guint i = 0; pr_app_has_programs(app) && i < programs->len; i++) {
        const char *program = programs->pdata[i];
        gboolean pattern = *program == '~' || pr_path_is_glob(program);
        g_autofree char *real = *program == '/' && !pattern ? pr_real_path(program) : NULL;

        if (pattern)
            add_once(matcher->patterns, app);
        else
            index_literal(matcher, program, app);
        if (real)
            index_literal(matcher, real, app);
    }
}

PrAppMatcher *
pr_app_matcher_new(const PrPolicy *policy)
{
    PrAppMatcher *matcher = g_new(PrAppMatcher, 1);

    *matcher = (PrAppMatcher){
        pr_entry_points_new(),
        g_hash_table_new(g_str_hash, g_str_equal),
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_ptr_array_unref),
        g_ptr_array_new(),
        g_ptr_array_new(),
        g_ptr_array_new(),
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, known_free)};
    for (guint i = 0; i < policy->apps->len; i++)
        index_app(matcher, policy->apps->pdata[i]);
    return matcher;
}

void
pr_app_matcher_free(PrAppMatcher *matcher)
{
    pr_entry_points_free(matcher->points);
    g_hash_table_unref(matcher->apps);
    g_hash_table_unref(matcher->literals);
    g_ptr_array_unref(matcher->patterns);
    g_ptr_array_unref(matcher->services);
    g_ptr_array_unref(matcher->bridges);
    g_hash_table_unref(matcher->known);
    g_free(matcher);
}

const PrApp *
pr_app_matcher_get(const PrAppMatcher *matcher, const char *name)
{
    return name ? g_hash_table_lookup(matcher->apps, name) : NULL;
}

/* `program` may be NULL. */
static GPtrArray *
list_naming(const PrAppMatcher *matcher, const char *program)
{
    GPtrArray *literal = program ? g_hash_table_lookup(matcher->literals, program) : NULL;
    GPtrArray *apps = literal ? g_ptr_array_copy(literal, NULL, NULL) : g_ptr_array_new();
    g_autofree char *folded = program ? pr_survey_fold_name(program) : NULL;

    for (guint i = 0; program && i < matcher->patterns->len; i++) {
        if (pr_who_is_named(matcher->patterns->pdata[i], program) ||
            pr_who_is_named(matcher->patterns->pdata[i], folded))
            g_ptr_array_add(apps, matcher->patterns->pdata[i]);
    }
    return apps;
}

static void
add_match(GArray *matches, const PrApp *app, PrCertainty certainty)
{
    PrAppMatch match = {app, certainty, certainty ? NULL : "not-helper"};

    for (guint i = 0; i < matches->len; i++) {
        PrAppMatch *earlier = &g_array_index(matches, PrAppMatch, i);

        if (earlier->app != app)
            continue;
        if (earlier->certainty < certainty)
            *earlier = match;
        return;
    }
    g_array_append_val(matches, match);
}

static gboolean
lists_helper(const PrApp *app, const char *program)
{
    for (guint i = 0; i < app->helpers->len; i++) {
        const char *item = app->helpers->pdata[i];
        g_autofree char *real = pr_real_path(item);
        g_autofree char *folder = g_build_filename(real, "/", NULL);

        if (fnmatch(item, program, FNM_PATHNAME | FNM_PERIOD) == 0 || g_str_equal(real, program) ||
            g_str_has_prefix(program, folder))
            return TRUE;
    }
    return FALSE;
}

/* Whether a program has the grants of the app that started it. */
static PrCertainty
judge_child(const PrAppMatcher *matcher, const PrApp *app, const PrLogged *record)
{
    const char *program = record->name;
    gboolean installed = g_file_test(program, G_FILE_TEST_EXISTS);

    if (app->children == PR_CHILDREN_YES)
        return PR_IS;
    if (pr_survey_is_in_users_place(program))
        return PR_IS_NOT;
    if (lists_helper(app, program))
        return PR_IS;
    if (app->children != PR_CHILDREN_TRUSTED || g_str_equal(record->reason, "not-helper"))
        return PR_IS_NOT;
    for (guint i = 0; installed && i < app->exe->len; i++) {
        if (pr_entry_points_leads_to(matcher->points, app->exe->pdata[i], program))
            return PR_IS;
    }
    return installed ? PR_IS_NOT : PR_IS_PERHAPS;
}

static gboolean
lends(const PrApp *app)
{
    return app->children || app->helpers->len;
}

/* For the apps that name `starter`, which started the program or is the command for it. */
static void
add_starters(const PrAppMatcher *matcher, const char *starter, const PrLogged *record,
             GArray *matches)
{
    g_autoptr(GPtrArray) apps = list_naming(matcher, starter);

    for (guint i = 0; i < apps->len; i++) {
        if (lends(apps->pdata[i]))
            add_match(matches, apps->pdata[i], judge_child(matcher, apps->pdata[i], record));
    }
}

static void
add_naming(const PrAppMatcher *matcher, const char *program, GArray *matches)
{
    g_autoptr(GPtrArray) apps = list_naming(matcher, program);

    for (guint i = 0; i < apps->len; i++)
        add_match(matches, apps->pdata[i], PR_IS);
}

/* The kernel found this app for the process, but under the policy of that time. */
static void
add_logged_app(const PrAppMatcher *matcher, const PrApp *app, const PrLogged *record,
               GArray *matches)
{
    if (g_str_equal(record->reason, "not-helper") && record->name)
        add_match(matches, app, judge_child(matcher, app, record));
    else if (!g_str_equal(record->reason, "not-served"))
        add_match(matches, app,
                  lends(app) || app->start || !pr_app_has_programs(app) ? PR_IS : PR_IS_PERHAPS);
}

/* As `suggest` names it: git for git-remote-http. */
static char *
find_command(const PrAppMatcher *matcher, const PrProgram *program, const char *name)
{
    g_autoptr(PrTarget) target = name && *name == '/' && !pr_survey_is_in_users_place(name)
                                     ? pr_target_from_program(matcher->points, program)
                                     : NULL;

    return target ? pr_target_name(target) : NULL;
}

static Known *
learn(const PrAppMatcher *matcher, const PrLogged *record)
{
    const PrApp *app = pr_app_matcher_get(matcher, record->app);
    const char *name = record->name, *parent = record->program.parent;
    gboolean by_itself = !record->app || g_str_equal(record->reason, "not-served");
    g_autofree char *command = find_command(matcher, &record->program, name);
    g_autofree char *parents = find_command(matcher, &(PrProgram){.exe = (char *)parent}, parent);
    Known known = {NULL, g_array_new(FALSE, FALSE, sizeof(PrAppMatch))};

    if (name)
        known.name = command && by_itself && !g_str_equal(command, name)
                         ? g_strdup(command)
                         : pr_survey_fold_name(name);
    else if (app && app->bridge->len)
        known.name = g_strconcat(PR_BRIDGE_PREFIX, app->bridge->pdata[0], NULL);
    add_naming(matcher, name, known.matches);
    if (record->program.script && name && *name == '/')
        add_naming(matcher, record->program.exe, known.matches);
    if (app)
        add_logged_app(matcher, app, record, known.matches);
    if (name && *name == '/') {
        add_starters(matcher, command, record, known.matches);
        add_starters(matcher, parent, record, known.matches);
        add_starters(matcher, parents, record, known.matches);
        /* What descends from one app of a program descends from its other apps too. */
        if (!by_itself && app && app->exe->len)
            add_starters(matcher, app->exe->pdata[0], record, known.matches);
    }
    return g_memdup2(&known, sizeof(known));
}

static const Known *
find_known(PrAppMatcher *matcher, const PrLogged *record)
{
    const PrProgram *program = &record->program;
    g_autofree char *key = g_strjoin(
        "\n", record->reason, record->app ? record->app : "", record->name ? record->name : "",
        program->script ? "script" : "", program->exe ? program->exe : "", program->parent, NULL);
    Known *known = g_hash_table_lookup(matcher->known, key);

    if (known)
        return known;
    if (g_hash_table_size(matcher->known) >= MOST_KNOWN)
        g_hash_table_remove_all(matcher->known);
    known = learn(matcher, record);
    g_hash_table_insert(matcher->known, g_steal_pointer(&key), known);
    return known;
}

/* Only the machine knows who is in a group. */
static PrCertainty
judge_user(const PrApp *app, const PrLogged *record)
{
    PrCertainty certainty = PR_IS_NOT;

    for (guint i = 0; i < app->user->len; i++) {
        const char *item = app->user->pdata[i];
        guint64 uid = 0;
        gboolean numeric = g_str_equal(item, "root") ||
                           g_ascii_string_to_unsigned(item, 10, 0, PR_NO_UID - 1, &uid, NULL);

        if (g_strcmp0(item, record->user) == 0 || (numeric && uid == record->uid))
            return PR_IS;
        if (*item == '@' || (numeric ? record->uid == PR_NO_UID : !record->user))
            certainty = PR_IS_PERHAPS;
    }
    return app->user->len ? certainty : PR_IS;
}

static PrCertainty
judge_digest(const PrApp *app, const PrLogged *record)
{
    if (!app->sha256->len)
        return PR_IS;
    if (!record->sha256 || record->program.script)
        return PR_IS_PERHAPS;
    return g_ptr_array_find_with_equal_func(app->sha256, record->sha256, g_str_equal, NULL)
               ? PR_IS
               : PR_IS_NOT;
}

/* A condition that the record does not show is settled by what the kernel said of this very app. */
static void
meet(PrAppMatch *match, const PrLogged *record, PrCertainty met, const char *reason)
{
    if (met == PR_IS_PERHAPS && g_strcmp0(record->app, match->app->name) == 0)
        met = g_str_equal(record->reason, reason)       ? PR_IS_NOT
              : g_str_equal(record->reason, "no-grant") ? PR_IS
                                                        : met;
    if (met < match->certainty)
        *match = (PrAppMatch){match->app, met, met ? NULL : reason};
}

static void
judge_conditions(PrAppMatch *match, const PrLogged *record)
{
    const PrApp *app = match->app;
    gboolean started = g_strcmp0(record->app, app->name) == 0;

    meet(match, record, judge_user(app, record), "wrong-user");
    meet(match, record, judge_digest(app, record), "wrong-digest");
    meet(match, record, app->unit->len || app->cgroup->len ? PR_IS_PERHAPS : PR_IS, "wrong-cgroup");
    meet(match, record, !app->start ? PR_IS : started ? PR_IS_PERHAPS : PR_IS_NOT, "not-sealed");
}

const char *
pr_app_matcher_find(PrAppMatcher *matcher, const PrLogged *record, GArray *matches)
{
    const Known *known = find_known(matcher, record);
    guint kind = known->name ? pr_logs_kind_of(known->name) : PR_KIND_NONE;
    const GPtrArray *unnamed = kind == PR_KIND_FORWARDED ? matcher->bridges : matcher->services;
    /* A record names neither its unit nor its bridge. Users' programs are hardly ever services. */
    gboolean may_be = kind ? kind == PR_KIND_FORWARDED && record->name
                           : record->uid == PR_NO_UID || PR_IS_SYSTEM_UID(record->uid);

    g_array_set_size(matches, 0);
    g_array_append_vals(matches, known->matches->data, known->matches->len);
    for (guint i = 0; may_be && i < unnamed->len; i++)
        g_array_append_vals(matches, &(PrAppMatch){unnamed->pdata[i], PR_IS_PERHAPS, NULL}, 1);
    for (guint i = 0; i < matches->len; i++)
        judge_conditions(&g_array_index(matches, PrAppMatch, i), record);
    return known->name;
}
