/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-diff.h"

#include "base/pr-text.h"
#include "policy/pr-keys.h"
#include "pr-remainder.h"
#include "pr-who.h"

/* One direction: what `has` grants and `lacks` does not. */
typedef struct {
    const PrPolicy *has;
    const PrPolicy *lacks;
    gboolean gain;
    GPtrArray *changes;
} Side;

static void
access_change_free(gpointer data)
{
    PrAccessChange *change = data;

    g_free(change->who);
    g_free(change->app);
    g_free(change->conditions);
    g_free(change->grant);
    g_free(change);
}

static void
add_change(const Side *side, const PrAccessChange *model, const char *grant)
{
    PrAccessChange change = {side->gain,           g_strdup(model->who),
                             g_strdup(model->app), g_strdup(model->conditions),
                             model->key,           g_strdup(grant)};

    g_ptr_array_add(side->changes, g_memdup2(&change, sizeof(change)));
}

static void
add_changes(const Side *side, const PrAccessChange *model, const GPtrArray *grants,
            const GPtrArray *without)
{
    g_autoptr(GPtrArray) left = pr_remainder(grants, without);

    for (guint i = 0; i < left->len; i++)
        add_change(side, model, left->pdata[i]);
}

static void
add_condition(GPtrArray *parts, const char *key, const char *value)
{
    if (value && *value)
        g_ptr_array_add(parts, g_strconcat(key, "=", value, NULL));
}

static char *
describe_conditions(const PrApp *app, const char *user)
{
    g_autoptr(GPtrArray) parts = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *units = pr_text_join(app->unit, "; ");
    g_autofree char *cgroups = pr_text_join(app->cgroup, "; ");
    g_autofree char *digests = pr_text_join(app->sha256, "; ");
    g_autofree char *helpers = pr_text_join(app->helpers, "; ");
    g_autofree char *shares = pr_text_join(app->share, "; ");
    g_autofree char *devices = pr_text_join(app->devices, "; ");
    g_autofree char *local_clients = pr_text_join(app->serve, "; ");

    add_condition(parts, "unit", units);
    add_condition(parts, "cgroup", cgroups);
    add_condition(parts, "user", user);
    add_condition(parts, "sha256", digests);
    add_condition(parts, "children",
                  app->children ? pr_keys_find(pr_app_keys, "children")->words[app->children]
                                : NULL);
    add_condition(parts, "helpers", helpers);
    add_condition(parts, "plugins", app->plugins ? "yes" : NULL);
    add_condition(parts, "start",
                  app->start ? pr_keys_find(pr_app_keys, "start")->words[app->start] : NULL);
    add_condition(parts, "share", shares);
    add_condition(parts, "devices", devices);
    add_condition(parts, "serve", local_clients);
    add_condition(parts, "args", app->args);
    return pr_text_join(parts, ", ");
}

static gboolean
has_all(GPtrArray *items, const GPtrArray *wanted, const char *besides)
{
    for (guint i = 0; i < wanted->len; i++) {
        if (g_strcmp0(wanted->pdata[i], besides) != 0 &&
            !g_ptr_array_find_with_equal_func(items, wanted->pdata[i], g_str_equal, NULL))
            return FALSE;
    }
    return TRUE;
}

static gboolean
serves_as_many(const PrApp *app, const PrApp *other)
{
    if (!pr_app_guards_ports(app))
        return TRUE;
    if (!pr_app_guards_ports(other))
        return !pr_app_has_grants(other);
    if (pr_app_serves_by_default(other))
        return pr_app_serves_by_default(app) && has_all(app->serve, other->serve, PR_SERVE_DEFAULT);
    return has_all(app->serve, other->serve, other->name);
}

static gboolean
lends_as_much(const PrApp *app, const PrApp *other)
{
    return app->plugins >= other->plugins &&
           (app->start != PR_START_ISOLATED || (has_all(app->share, other->share, NULL) &&
                                                has_all(app->devices, other->devices, NULL))) &&
           serves_as_many(app, other) &&
           (app->children == PR_CHILDREN_YES ||
            (has_all(app->helpers, other->helpers, NULL) &&
             (other->children == PR_CHILDREN_NO || app->children == other->children)));
}

static void
compare_program(const Side *side, const PrApp *app, char *program, const char *user)
{
    g_autoptr(GPtrArray) allow = g_ptr_array_new();
    g_autoptr(GPtrArray) accept = g_ptr_array_new();
    g_autofree char *conditions = describe_conditions(app, user);

    /* A change for every program is told once, and not again for each. */
    g_ptr_array_extend(allow, app->bridge->len ? side->has->forwarded : side->has->everyone, NULL,
                       NULL);
    g_ptr_array_extend(allow, app->bridge->len ? side->lacks->forwarded : side->lacks->everyone,
                       NULL, NULL);
    for (guint i = 0; i < side->lacks->apps->len; i++) {
        const PrApp *other = side->lacks->apps->pdata[i];

        if (pr_who_is_covered(other, app, program, user) && lends_as_much(other, app)) {
            g_ptr_array_extend(allow, other->allow, NULL, NULL);
            g_ptr_array_extend(accept, other->accept, NULL, NULL);
        }
    }
    add_changes(side, &(PrAccessChange){0, program, app->name, conditions, "allow", NULL},
                app->allow, allow);
    add_changes(side, &(PrAccessChange){0, program, app->name, conditions, "accept", NULL},
                app->accept, accept);
}

static void
compare_route(const Side *side, const PrApp *app, char *program, const char *user)
{
    gboolean vpn = app->route == PR_ROUTING_VPN;
    g_autofree char *conditions = NULL;

    if (!app->route || (app->faulty && !vpn))
        return;
    for (guint i = 0; i < side->lacks->apps->len; i++) {
        const PrApp *other = side->lacks->apps->pdata[i];

        if (other->route == app->route && pr_who_is_routed(other, app, program, user) &&
            (vpn || lends_as_much(other, app)))
            return;
    }
    conditions = describe_conditions(app, user);
    add_change(side, &(PrAccessChange){0, program, app->name, conditions, "route", NULL},
               pr_routing_word(app->route));
}

static void
compare_side(const Side *side)
{
    const PrPolicy *has = side->has, *lacks = side->lacks;

    add_changes(side, &(PrAccessChange){.who = "*", .conditions = "", .key = "allow"},
                has->everyone, lacks->everyone);
    add_changes(side, &(PrAccessChange){.who = "allow.kernel", .conditions = "", .key = "allow"},
                has->kernel, lacks->kernel);
    add_changes(side, &(PrAccessChange){.who = "allow.forwarded", .conditions = "", .key = "allow"},
                has->forwarded, lacks->forwarded);
    for (guint i = 0; i < has->apps->len; i++) {
        const PrApp *app = has->apps->pdata[i];
        g_autoptr(GPtrArray) programs = pr_who_list_programs(app);

        for (guint j = 0; j < programs->len; j++) {
            for (guint k = 0; k < MAX(app->user->len, 1); k++) {
                const char *user = app->user->len ? app->user->pdata[k] : NULL;

                if (!app->faulty)
                    compare_program(side, app, programs->pdata[j], user);
                compare_route(side, app, programs->pdata[j], user);
            }
        }
    }
}

GPtrArray *
pr_diff_access(const PrPolicy *before, const PrPolicy *after)
{
    GPtrArray *changes = g_ptr_array_new_with_free_func(access_change_free);

    compare_side(&(Side){after, before, TRUE, changes});
    compare_side(&(Side){before, after, FALSE, changes});
    return changes;
}

static void
setting_change_free(gpointer data)
{
    g_free(((PrSettingChange *)data)->before);
    g_free(((PrSettingChange *)data)->after);
    g_free(data);
}

static const char *
value_of(const PrPolicy *policy, const PrKey *key)
{
    const char *value = g_hash_table_lookup(policy->normal, key->name);

    if (key->reach == PR_REACH_ENFORCE && !policy->observe)
        return "";
    /* Another key's fault can have set a kill switch, so its text is not to be trusted. */
    if (key->kill_switch)
        return key->words[G_STRUCT_MEMBER(int, policy, key->offset)];
    return value ? value : key->words[0] ? key->words[key->by_default] : "";
}

static GPtrArray *
as_grants(const char *list)
{
    g_auto(GStrv) items = pr_text_items(list);
    GPtrArray *grants = pr_grants_new();

    for (char **item = items; *item; item++) {
        PrGrant *grant = pr_grant_parse(*item, NULL);

        if (grant)
            g_ptr_array_add(grants, grant);
    }
    return grants;
}

static gboolean
has_more_addresses(const char *list, const char *other)
{
    g_autoptr(GPtrArray) grants = as_grants(list);
    g_autoptr(GPtrArray) without = as_grants(other);
    g_autoptr(GPtrArray) left = pr_remainder(grants, without);

    return left->len > 0;
}

static gboolean
has_more(const PrKey *key, const char *list, const char *other)
{
    gboolean any_case = key->reach == PR_REACH_GUARD;
    g_auto(GStrv) items = pr_text_items(list);
    g_auto(GStrv) others = pr_text_items(other);
    g_autoptr(GHashTable) known = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    if (key->reach & (PR_REACH_PROTECT | PR_REACH_ENFORCE))
        return has_more_addresses(list, other);
    for (char **item = others; *item; item++)
        g_hash_table_add(known, any_case ? pr_name_normalize(*item) : g_strdup(*item));
    for (char **item = items; *item; item++) {
        if (g_hash_table_add(known, any_case ? pr_name_normalize(*item) : g_strdup(*item)))
            return TRUE;
    }
    return FALSE;
}

GPtrArray *
pr_diff_settings(const PrPolicy *before, const PrPolicy *after)
{
    static const char *const bookkeeping[] = {"serial", "signature", NULL};
    GPtrArray *changes = g_ptr_array_new_with_free_func(setting_change_free);

    for (const PrKey *key = pr_policy_keys; key->name; key++) {
        const char *old = value_of(before, key), *new = value_of(after, key);
        PrSettingChange *change;

        if (g_str_has_prefix(key->name, "allow.") || g_strv_contains(bookkeeping, key->name) ||
            !(has_more(key, old, new) || has_more(key, new, old) ||
              ((before->doubtful ^ after->doubtful) & key->reach && !g_str_equal(old, new))))
            continue;
        change = g_new(PrSettingChange, 1);
        *change = (PrSettingChange){key->name, g_strdup(old), g_strdup(new)};
        g_ptr_array_add(changes, change);
    }
    return changes;
}
