/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The part of pr-edit.h that finds a program's app, or adds and names one. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-app-compare.h"
#include "pr-edit.h"
#include "pr-keys.h"
#include "pr-parse.h"

#include <string.h>

#define LONGEST_NEW_NAME 48

char *
pr_edit_name_app(const PrPolicy *policy, const char *path)
{
    g_autofree char *directory = g_path_get_dirname(path);
    g_autofree char *file = g_path_get_basename(g_str_has_suffix(path, "/*") ? directory : path);
    g_autofree char *ascii = g_str_to_ascii(file, "C");
    g_autofree char *stem = g_ascii_strdown(ascii, MIN(strlen(ascii), LONGEST_NEW_NAME));
    char *name;

    g_strcanon(stem, "abcdefghijklmnopqrstuvwxyz0123456789_+", '-');
    name = g_strdup(stem);
    for (guint number = 2; pr_policy_find_app(policy, name); number++) {
        g_free(name);
        name = g_strdup_printf("%s-%u", stem, number);
    }
    return name;
}

void
pr_target_free(PrTarget *target)
{
    g_free(target->value);
    g_free(target->twin);
    g_free(target->real);
    g_strfreev(target->aliases);
    g_free(target->helper);
    g_free(target);
}

static gboolean
is_name_of(const char *item, const PrTarget *target)
{
    return g_str_equal(item, target->value) || g_strcmp0(item, target->twin) == 0 ||
           g_strcmp0(item, target->real) == 0 ||
           (target->aliases && g_strv_contains((const char *const *)target->aliases, item));
}

/* The app of “firefox” is the app of the firefox-esr that the menu starts, which is its twin. */
static gboolean
has_as_twin(const PrApp *app, const PrTarget *target)
{
    const char *command = app->exe->len == 2 ? app->exe->pdata[0] : NULL;
    const char *real = target->real;
    g_autofree char *folder = command ? g_path_get_dirname(command) : NULL;
    g_autofree char *other = real ? g_path_get_dirname(real) : NULL;

    return command && real && g_str_equal(app->exe->pdata[1], real) &&
           !g_str_equal(folder, other) &&
           g_str_has_prefix(strrchr(real, '/'), strrchr(command, '/'));
}

gboolean
pr_edit_is_program(const PrApp *app, const PrTarget *target)
{
    const GPtrArray *items =
        G_STRUCT_MEMBER(GPtrArray *, app, pr_keys_find(pr_app_keys, target->key)->offset);
    guint others =
        app->exe->len + app->flatpak->len + app->snap->len - (items == app->unit ? 0 : items->len);

    for (guint i = has_as_twin(app, target); i < items->len; i++)
        others += !is_name_of(items->pdata[i], target);
    return items->len && !others;
}

const PrApp *
pr_edit_find_program(const PrPolicy *policy, const PrTarget *target)
{
    const PrApp *best = NULL;

    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (pr_edit_is_program(app, target) && (!best || pr_app_rank(app) < pr_app_rank(best)))
            best = app;
    }
    return best;
}

const PrApp *
pr_edit_find_local_client(const PrPolicy *policy, const PrTarget *target)
{
    for (guint i = 0; i < policy->apps->len; i++) {
        const PrApp *app = policy->apps->pdata[i];

        if (pr_edit_is_program(app, target) && !app->start &&
            (g_str_equal(target->key, "unit") || !(app->unit->len || app->cgroup->len)))
            return app;
    }
    return NULL;
}

gboolean
pr_edit_check_path(const char *path, PrPathKind kind, GError **error)
{
    g_autofree char *trimmed = pr_text_trim(path);

    if (g_utf8_validate(path, -1, NULL) && g_str_equal(path, trimmed) &&
        !strpbrk(path, kind == PR_PATH_PATTERN ? ";" : ";*?[\\"))
        return TRUE;
    return pr_refuse_value(
        error, path,
        kind == PR_PATH_PATTERN
            ? _("has a character that a policy cannot hold; write “?” in its place")
            : _("has a character that a policy cannot hold; rename the file"));
}

/* An AppImage's programs are on a mount of its user's, where no file can be told from another. */
static void
set_lending(GHashTable *data, const char *name, const PrTarget *target)
{
    if (target->runs_anything || g_str_equal(target->key, "unit"))
        return;
    pr_edit_set_field(data, name, "children", target->is_appimage ? "yes" : "trusted");
    pr_edit_set_field(data, name, "plugins", target->is_appimage ? "yes" : NULL);
    pr_edit_set_field(data, name, "helpers", target->helper);
}

char *
pr_edit_add_program(GHashTable *data, const PrTarget *target, PrPathKind kind, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const PrApp *app = pr_edit_find_program(policy, target);

    return app ? g_strdup(app->name) : pr_edit_add_new_program(data, target, kind, error);
}

char *
pr_edit_add_new_program(GHashTable *data, const PrTarget *target, PrPathKind kind, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    const char *last_part =
        g_str_equal(target->key, "flatpak") ? strrchr(target->value, '.') : NULL;
    g_autofree char *key = NULL;
    char *name;

    if (!pr_edit_check_path(target->value, kind, error))
        return NULL;
    name = target->app_name ? g_strdup(target->app_name)
                            : pr_edit_name_app(policy, last_part && last_part[1] ? last_part + 1
                                                                                 : target->value);
    key = pr_app_key(name, target->key);
    pr_edit_set(data, key, target->value);
    if (target->twin && pr_edit_check_path(target->twin, PR_PATH_OF_FILE, NULL))
        pr_edit_add_item(data, key, target->twin);
    set_lending(data, name, target);
    return name;
}

char *
pr_edit_name_default_shell(const PrPolicy *policy)
{
    g_autofree char *name = g_strdup(PR_DEFAULT_SHELL);
    const PrApp *app;

    for (guint n = 2; (app = pr_policy_find_app(policy, name)) && app->start != PR_START_SHELL;
         n++) {
        g_free(name);
        name = g_strdup_printf(PR_DEFAULT_SHELL "-%u", n);
    }
    return g_steal_pointer(&name);
}
