/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-second-app.h"

#include "pr-edit.h"
#include "pr-keys.h"
#include "pr-parse.h"

void
pr_second_app_copy(GHashTable *data, const PrApp *first, const char *name)
{
    for (const PrKey *key = pr_app_keys; key->name; key++) {
        g_autofree char *from = pr_app_key(first->name, key->name);

        if (!g_str_equal(key->name, "allow") && !g_str_equal(key->name, "accept"))
            pr_edit_set_field(data, name, key->name, pr_edit_get(data, from));
    }
}

static gboolean
have_ended(const GPtrArray *grants)
{
    for (guint i = 0; i < grants->len; i++) {
        if (!pr_grant_has_ended(grants->pdata[i]))
            return FALSE;
    }
    return TRUE;
}

/* It has a home, a route or other keys that say more than who may use its grants. */
static gboolean
has_other_use(const PrPolicy *policy, const PrApp *app)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *other = policy->apps->pdata[i];

        if (g_ptr_array_find_with_equal_func(other->serve, app->name, g_str_equal, NULL))
            return TRUE;
    }
    return app->start == PR_START_ISOLATED || app->args || app->cgroup->len || app->route;
}

static gboolean
is_second(const PrPolicy *policy, const PrApp *app)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *other = policy->apps->pdata[i];

        if (other != app && pr_app_rank(other) < pr_app_rank(app) &&
            pr_apps_have_same_programs(app, other))
            return TRUE;
    }
    return FALSE;
}

void
pr_second_app_drop_ended(GHashTable *data)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (!app->faulty && pr_app_has_grants(app) && have_ended(app->allow) &&
            have_ended(app->accept) && (pr_app_lends_widely(app) || is_second(policy, app)) &&
            !has_other_use(policy, app))
            pr_edit_remove_app(data, app->name);
    }
}
