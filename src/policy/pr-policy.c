/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-policy.h"

#include "base/pr-text.h"

PrApp *
pr_app_new(const char *name)
{
    PrApp *app = g_new0(PrApp, 1);
    GPtrArray **lists[] = {&app->exe,   &app->flatpak, &app->snap,   &app->sha256,
                           &app->unit,  &app->cgroup,  &app->user,   &app->share,
                           &app->serve, &app->helpers, &app->bridge, &app->devices};

    app->name = g_strdup(name);
    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        *lists[i] = g_ptr_array_new_with_free_func(g_free);
    app->allow = pr_grants_new();
    app->accept = pr_grants_new();
    return app;
}

static void
app_free(gpointer data)
{
    PrApp *app = data;
    GPtrArray *lists[] = {app->exe,    app->flatpak, app->snap,   app->sha256, app->unit,
                          app->cgroup, app->user,    app->allow,  app->accept, app->share,
                          app->serve,  app->helpers, app->bridge, app->devices};

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        g_ptr_array_unref(lists[i]);
    g_free(app->name);
    g_free(app->args);
    g_free(app);
}

static gboolean
names_tunnels(const PrPolicy *policy)
{
    return policy->guard->len || policy->interfaces->len || policy->servers->len;
}

gboolean
pr_policy_lacks_guard(const PrPolicy *policy)
{
    return !names_tunnels(policy) && (!policy->protect->len || (policy->doubtful & PR_REACH_GUARD));
}

gboolean
pr_policy_guards_tunnels(const PrPolicy *policy)
{
    return names_tunnels(policy) || pr_policy_lacks_guard(policy);
}

static gboolean
share_item(const GPtrArray *items, GPtrArray *others)
{
    for (guint i = 0; i < items->len; i++) {
        if (g_ptr_array_find_with_equal_func(others, items->pdata[i], g_str_equal, NULL))
            return TRUE;
    }
    return FALSE;
}

gboolean
pr_policy_shares_guard(const PrPolicy *policy, const PrPolicy *other)
{
    return g_ptr_array_find_with_equal_func(other->guard, "*", g_str_equal, NULL) ||
           share_item(policy->guard, other->guard) || share_item(policy->servers, other->servers) ||
           share_item(policy->interfaces, other->interfaces);
}

gboolean
pr_app_has_programs(const PrApp *app)
{
    return app->exe->len || app->flatpak->len || app->snap->len;
}

gboolean
pr_app_has_grants(const PrApp *app)
{
    return app->allow->len || app->accept->len;
}

gboolean
pr_app_is_only_routed(const PrApp *app)
{
    return app->route == PR_ROUTING_VPN && !pr_app_has_grants(app);
}

static gboolean
serves(const PrApp *app, const char *item)
{
    return g_ptr_array_find_with_equal_func(app->serve, item, g_str_equal, NULL);
}

gboolean
pr_app_serves_by_default(const PrApp *app)
{
    return app->start != PR_START_ISOLATED && !serves(app, "*") &&
           (!app->serve->len || serves(app, PR_SERVE_DEFAULT));
}

gboolean
pr_app_guards_ports(const PrApp *app)
{
    if (app->bridge->len)
        return FALSE;
    return pr_app_serves_by_default(app) ? pr_app_has_grants(app) : !serves(app, "*");
}

char *
pr_app_serve_with(const PrApp *app, const char *local_client)
{
    g_autofree char *items = pr_text_join(app->serve, "; ");

    if (serves(app, "*") || serves(app, local_client))
        return NULL;
    if (!*items && !pr_app_serves_by_default(app))
        return g_strdup(local_client);
    return g_strconcat(*items ? items : PR_SERVE_DEFAULT, "; ", local_client, NULL);
}

const char *
pr_routing_word(PrRouting route)
{
    static const char *const words[] = {PR_ROUTING_WORDS};

    return route ? words[route] : "none";
}

gboolean
pr_policy_has_route(const PrPolicy *policy, PrRouting route)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (app->route == route && (route == PR_ROUTING_VPN || !app->faulty))
            return TRUE;
    }
    return policy->route == route;
}

void
pr_policy_drop_grants(PrPolicy *policy)
{
    GPtrArray *lists[] = {policy->everyone, policy->kernel, policy->forwarded, policy->hosts};

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        g_ptr_array_set_size(lists[i], 0);
    for (guint i = policy->apps->len; i-- > 0;) {
        PrApp *app = policy->apps->pdata[i];

        app->faulty = TRUE;
        g_ptr_array_set_size(app->allow, 0);
        g_ptr_array_set_size(app->accept, 0);
        if (app->route != PR_ROUTING_VPN)
            g_ptr_array_remove_index(policy->apps, i);
    }
    if (policy->route == PR_ROUTING_DIRECT)
        policy->route = PR_ROUTING_UNSET;
}

PrPolicy *
pr_policy_new(void)
{
    PrPolicy *policy = g_atomic_rc_box_new0(PrPolicy);

    policy->guard = g_ptr_array_new_with_free_func(g_free);
    policy->interfaces = g_ptr_array_new_with_free_func(g_free);
    policy->servers = g_ptr_array_new_with_free_func(g_free);
    policy->protect = pr_prefixes_new();
    policy->enforce = pr_prefixes_new();
    policy->dns = pr_prefixes_new();
    policy->everyone = pr_grants_new();
    policy->kernel = pr_grants_new();
    policy->forwarded = pr_grants_new();
    policy->sets =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_ptr_array_unref);
    policy->apps = g_ptr_array_new_with_free_func(app_free);
    policy->hosts = g_ptr_array_new_with_free_func(g_free);
    policy->problems = pr_problems_new();
    policy->normal = pr_data_new();
    return policy;
}

PrPolicy *
pr_policy_ref(PrPolicy *policy)
{
    return g_atomic_rc_box_acquire(policy);
}

static void
policy_clear(gpointer data)
{
    PrPolicy *policy = data;
    GPtrArray *lists[] = {policy->guard,    policy->interfaces, policy->servers,
                          policy->everyone, policy->kernel,     policy->forwarded,
                          policy->apps,     policy->hosts,      policy->problems};

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        g_ptr_array_unref(lists[i]);
    g_array_unref(policy->protect);
    g_array_unref(policy->enforce);
    g_array_unref(policy->dns);
    g_hash_table_unref(policy->sets);
    g_hash_table_unref(policy->normal);
    g_free(policy->signature);
    g_free(policy->contact);
}

void
pr_policy_unref(PrPolicy *policy)
{
    g_atomic_rc_box_release_full(policy, policy_clear);
}

const PrApp *
pr_policy_find_app(const PrPolicy *policy, const char *name)
{
    g_autofree char *wanted = pr_key_normalize(name);

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (g_str_equal(app->name, wanted))
            return app;
    }
    return NULL;
}

void
pr_policy_disarm(PrPolicy *policy)
{
    pr_policy_drop_grants(policy);
    g_array_set_size(policy->dns, 0);
    policy->observe = policy->tag = FALSE;
    policy->disarmed = TRUE;
}

static void
add_strings(GPtrArray *strings, const GPtrArray *more)
{
    for (guint i = 0; i < more->len; i++)
        pr_text_add_once(strings, more->pdata[i]);
}

void
pr_policy_keep_reach(PrPolicy *policy, const PrPolicy *last_good)
{
    if (policy->doubtful & PR_REACH_GUARD)
        add_strings(policy->guard, last_good->guard);
    if (policy->doubtful & PR_REACH_INTERFACES)
        add_strings(policy->interfaces, last_good->interfaces);
    if (policy->doubtful & PR_REACH_SERVERS)
        add_strings(policy->servers, last_good->servers);
    if (policy->doubtful & PR_REACH_PROTECT)
        pr_prefixes_append(policy->protect, last_good->protect);
    if (policy->doubtful & PR_REACH_ENFORCE)
        pr_prefixes_append(policy->enforce, last_good->enforce);
    pr_prefixes_sort_unique(policy->protect);
    pr_prefixes_sort_unique(policy->enforce);
}
