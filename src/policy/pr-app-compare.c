/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-app-compare.h"

static gboolean
has_all(GPtrArray *items, const GPtrArray *wanted)
{
    for (guint i = 0; i < wanted->len; i++) {
        if (!g_ptr_array_find_with_equal_func(items, wanted->pdata[i], g_str_equal, NULL))
            return FALSE;
    }
    return TRUE;
}

static gboolean
are_same(GPtrArray *a, GPtrArray *b)
{
    return has_all(a, b) && has_all(b, a);
}

gboolean
pr_apps_have_same_programs(const PrApp *a, const PrApp *b)
{
    return are_same(a->exe, b->exe) && are_same(a->flatpak, b->flatpak) &&
           are_same(a->snap, b->snap) && are_same(a->bridge, b->bridge) &&
           (pr_app_has_programs(a) || a->bridge->len ||
            (a->start == PR_START_SHELL || b->start == PR_START_SHELL
                 ? a == b
                 : are_same(a->unit, b->unit) && are_same(a->cgroup, b->cgroup)));
}

gboolean
pr_apps_are_alike(const PrApp *a, const PrApp *b)
{
    return !a->faulty && !b->faulty && a->start == b->start && a->children == b->children &&
           a->plugins == b->plugins && g_strcmp0(a->args, b->args) == 0 &&
           (a->start == PR_START_SHELL || pr_apps_have_same_programs(a, b)) &&
           are_same(a->user, b->user) && are_same(a->sha256, b->sha256) &&
           are_same(a->unit, b->unit) && are_same(a->cgroup, b->cgroup) &&
           are_same(a->helpers, b->helpers) && are_same(a->share, b->share);
}

gboolean
pr_app_lends_widely(const PrApp *app)
{
    return app->children == PR_CHILDREN_YES || app->plugins;
}

static gboolean
has_lasting(const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        if (!((const PrGrant *)grants->pdata[i])->until)
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_app_is_special(const PrApp *app)
{
    return app->user->len || (!app->start && pr_app_lends_widely(app) && pr_app_has_grants(app) &&
                              !has_lasting(app->allow) && !has_lasting(app->accept));
}

guint
pr_app_rank(const PrApp *app)
{
    guint conditions =
        app->unit->len + app->cgroup->len + (app->sha256->len > 0) + (app->start > 0);
    guint additions = (app->children == PR_CHILDREN_YES) + app->plugins + app->helpers->len;

    return pr_app_is_special(app) ? G_MAXUINT - 1 : conditions + additions + app->share->len;
}
