/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-who.h"

#include <fnmatch.h>
#include <string.h>

static void
add_items(GPtrArray *programs, const char *start, const GPtrArray *items)
{
    for (guint i = 0; i < items->len; i++)
        g_ptr_array_add(programs, g_strconcat(start, items->pdata[i], NULL));
}

GPtrArray *
pr_who_list_programs(const PrApp *app)
{
    GPtrArray *programs = g_ptr_array_new_with_free_func(g_free);

    add_items(programs, "", app->exe);
    add_items(programs, "flatpak:", app->flatpak);
    add_items(programs, "snap:", app->snap);
    add_items(programs, PR_BRIDGE_PREFIX, app->bridge);
    if (!programs->len)
        g_ptr_array_add(programs, g_strdup(""));
    return programs;
}

static gboolean
has(GPtrArray *items, const char *item)
{
    return g_ptr_array_find_with_equal_func(items, item, g_str_equal, NULL);
}

/* As a name, the glob “*” would match the narrower “?”. */
static gboolean
matches(const char *glob, const char *path)
{
    return strpbrk(glob, "*?[") && !(strchr(path, '*') && strpbrk(glob, "?[")) &&
           fnmatch(glob, path, FNM_PATHNAME | FNM_PERIOD) == 0;
}

/* With no machine at hand, a home is taken to be /root or a folder in /home. */
static gboolean
matches_in_home(const char *item, const char *path)
{
    g_autofree char *users = g_strconcat("/home/*", item + 1, NULL);
    g_autofree char *roots = g_strconcat("/root", item + 1, NULL);

    return *item == '~' &&
           (matches(users, path) || fnmatch(roots, path, FNM_PATHNAME | FNM_PERIOD) == 0);
}

const char *
pr_who_bridge(const char *program)
{
    gsize length = strlen(PR_BRIDGE_PREFIX);

    return strncmp(program, PR_BRIDGE_PREFIX, length) == 0 ? program + length : NULL;
}

gboolean
pr_who_is_named(const PrApp *app, const char *program)
{
    const char *bridge = pr_who_bridge(program), *name = bridge ? bridge : program;
    const GPtrArray *items = bridge ? app->bridge : app->exe;

    if (g_str_has_prefix(program, "flatpak:") || g_str_has_prefix(program, "snap:"))
        return has(*program == 'f' ? app->flatpak : app->snap, strchr(program, ':') + 1);
    for (guint i = 0; i < items->len; i++) {
        if (g_str_equal(items->pdata[i], name) || matches(items->pdata[i], name) ||
            matches_in_home(items->pdata[i], name))
            return TRUE;
    }
    return FALSE;
}

/* An empty list is no condition. */
static gboolean
asks_no_more(GPtrArray *condition, const GPtrArray *met)
{
    for (guint i = 0; condition->len && i < met->len; i++) {
        if (!has(condition, met->pdata[i]))
            return FALSE;
    }
    return !condition->len || met->len;
}

gboolean
pr_who_is_covered(const PrApp *app, const PrApp *other, const char *program, const char *user)
{
    if (app->faulty ||
        ((pr_app_has_programs(app) || app->bridge->len) && !pr_who_is_named(app, program)))
        return FALSE;
    /* Who may open a shell is asked by its name, and no program is one by itself. */
    if ((app->start == PR_START_SHELL || other->start == PR_START_SHELL) &&
        (app->start != other->start || !g_str_equal(app->name, other->name)))
        return FALSE;
    return (user ? !app->user->len || has(app->user, user)
                 : asks_no_more(app->user, other->user)) &&
           asks_no_more(app->sha256, other->sha256) && asks_no_more(app->unit, other->unit) &&
           asks_no_more(app->cgroup, other->cgroup) &&
           (!app->start ||
            (other->start >= app->start && (!app->args || g_strcmp0(app->args, other->args) == 0)));
}

/* route=vpn asks for no proof of who a program is, and outlasts a fault. */
gboolean
pr_who_is_routed(const PrApp *app, const PrApp *other, const char *program, const char *user)
{
    g_autoptr(GPtrArray) no_digests = g_ptr_array_new();
    PrApp routed = *app;

    if (app->route == PR_ROUTING_VPN) {
        routed.faulty = FALSE;
        routed.sha256 = no_digests;
    }
    return app->route && pr_who_is_covered(&routed, other, program, user);
}

/* A sealed app has a cgroup of its own. A faulty one keeps route=vpn without its conditions. */
static gboolean
has_route_of(const PrApp *app, const PrApp *other, const char *program)
{
    if (app->faulty && app->route != PR_ROUTING_VPN)
        return FALSE;
    if (app->start)
        return app == other;
    return other && !(app->faulty && pr_app_has_programs(app))
               ? pr_who_is_routed(app, other, program, NULL)
               : pr_who_is_named(app, program);
}

static gboolean
has_route_of_namesake(const PrApp *app, const PrApp *other, const char *program)
{
    for (guint i = 0; *program == '/' && i < app->exe->len; i++) {
        if (g_strcmp0(strrchr(app->exe->pdata[i], '/'), strrchr(program, '/')) == 0)
            return has_route_of(app, other, app->exe->pdata[i]);
    }
    return FALSE;
}

/* The kernel's order needs a machine's files, so this repeats it. test-route-order.c compares the
 * two. */
PrRouting
pr_who_find_route(const PrPolicy *policy, const PrApp *other, const char *program, const PrApp **by)
{
    const PrApp *direct = NULL, *namesake = NULL;
    gboolean is_direct_file = FALSE; /* which is all that the exec hook can tell */

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = *by = policy->apps->pdata[i];

        if (app->route == PR_ROUTING_VPN && has_route_of(app, other, program))
            return app->route;
        if (app->route == PR_ROUTING_DIRECT && has_route_of(app, other, program))
            direct = app;
        if (app->start)
            continue;
        if (app->route == PR_ROUTING_DIRECT && !app->faulty)
            is_direct_file |= pr_who_is_named(app, program);
        if (app->route == PR_ROUTING_VPN && has_route_of_namesake(app, other, program))
            namesake = app;
    }
    *by = namesake && !is_direct_file ? namesake : direct;
    return *by ? (*by)->route : pr_who_bridge(program) ? PR_ROUTING_UNSET : policy->route;
}
