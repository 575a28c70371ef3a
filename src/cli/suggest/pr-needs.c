/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-needs.h"

#include "apps/pr-program-name.h"
#include "policy/analyse/pr-who.h"
#include "policy/pr-app-compare.h"

#include <string.h>

#define MOST_RESOLVED (4 * PR_MAX_SURVEY_PROGRAMS)

gboolean
pr_seen_has_role(const PrSeen *seen, const char *role)
{
    return g_strcmp0(seen->reason, role) == 0;
}

void
pr_needs_init(PrNeedsSurvey *needs, const PrLogs *logs)
{
    pr_survey_init(&needs->survey, logs);
    needs->points = pr_entry_points_new();
    needs->apps = g_hash_table_new(g_str_hash, g_str_equal);
    needs->resolved = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    needs->known_as = g_hash_table_new(NULL, NULL);
    for (guint i = 0; i < needs->policy->apps->len; i++) {
        PrApp *app = needs->policy->apps->pdata[i];

        g_hash_table_insert(needs->apps, app->name, app);
    }
}

void
pr_needs_clear(PrNeedsSurvey *needs)
{
    pr_survey_clear(&needs->survey);
    g_clear_pointer(&needs->points, pr_entry_points_free);
    g_clear_pointer(&needs->apps, g_hash_table_unref);
    g_clear_pointer(&needs->resolved, g_hash_table_unref);
    g_clear_pointer(&needs->known_as, g_hash_table_unref);
}

static const char *
role_of(const PrLogged *record, const PrApp *app)
{
    if (app && app->start == PR_START_SHELL && g_str_equal(record->reason, "no-grant"))
        return PR_ROLE_IN_SHELL;
    if (record->app && g_str_equal(record->reason, "not-helper"))
        return PR_ROLE_HELPER;
    return record->app && g_str_equal(record->reason, "not-served") ? PR_ROLE_LOCAL_CLIENT : NULL;
}

/* If its command is granted, a program that is refused now was started without that. */
static char *
name_app(const PrNeedsSurvey *needs, const PrProgram *program, gboolean refused_now)
{
    g_autoptr(PrTarget) target = pr_target_from_program(needs->points, program);

    return refused_now && pr_edit_find_program(needs->policy, target) ? pr_program_name(program)
                                                                      : pr_target_name(target);
}

/* Reads files, so each kind of record is resolved once. */
static const char *
resolve(PrNeedsSurvey *needs, const PrLogged *record, gboolean now)
{
    g_autofree char *key =
        g_strjoin("\n", now ? "now" : "", record->name, record->program.parent, NULL);
    char *name = g_hash_table_lookup(needs->resolved, key);

    if (name || strlen(key) >= PATH_MAX || g_hash_table_size(needs->resolved) >= MOST_RESOLVED ||
        g_hash_table_size(needs->survey.programs) >= PR_MAX_SURVEY_PROGRAMS)
        return name ? name : record->name;
    name = name_app(needs, &record->program, now);
    g_hash_table_insert(needs->resolved, g_steal_pointer(&key), name);
    return name;
}

static char *
name_program(PrNeedsSurvey *needs, const PrLogged *record, const PrApp *app, const char *role)
{
    const char *name = record->name;
    char *folded = name && needs->elsewhere ? pr_survey_fold_name(name) : g_strdup(name);

    if (!name)
        return app && app->bridge->len ? g_strconcat(PR_BRIDGE_PREFIX, app->bridge->pdata[0], NULL)
                                       : NULL;
    if (!g_str_equal(folded, name) ||
        !(g_strcmp0(role, PR_ROLE_LOCAL_CLIENT) == 0 ||
          (!record->app && g_str_equal(record->reason, "no-identity"))))
        return folded;
    g_free(folded);
    return g_strdup(resolve(needs, record, !role && needs->epoch && record->epoch == needs->epoch));
}

PrFate
pr_needs_take(const PrLogged *record, gpointer data)
{
    static const char *const curable[] = {
        "no-identity", "no-grant", "kernel-socket", "forwarded", "not-helper", "not-served", NULL};
    PrNeedsSurvey *needs = data;
    const PrApp *app = record->app ? g_hash_table_lookup(needs->apps, record->app) : NULL;
    const char *role = role_of(record, app);
    g_autofree char *name = name_program(needs, record, app, role);
    gboolean can_be_cured = g_strv_contains(curable, record->reason);
    /* What an app of some users lacks must not be given to all, nor the other way round. */
    gboolean apart = role || (app && pr_app_is_special(app) && can_be_cured);
    PrSighting flow = pr_sighting_of_flow(&record->flow);
    PrSeen *seen;

    if (!name)
        return PR_LEFT_INCOMPLETE;
    if (pr_exclusions_match(needs->exclusions, record, name))
        return PR_LEFT_EXCLUDED;
    if (!(seen = pr_survey_find(&needs->survey, name, role, apart ? record->app : NULL)))
        return PR_LEFT_PAST_LIMIT;
    if (!can_be_cured && !seen->detail)
        seen->detail = g_strndup(record->reason, NAME_MAX);
    if (can_be_cured && app && !g_hash_table_contains(needs->known_as, seen))
        g_hash_table_insert(needs->known_as, seen, app->name);
    return pr_survey_add(&needs->survey, seen, record, can_be_cured ? &flow : NULL);
}
