/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-entry-points.h"

#include "base/pr-path.h"
#include "pr-helpers.h"
#include "pr-script.h"
#include "pr-starters.h"

#include <gio/gdesktopappinfo.h>
#include <string.h>

struct PrEntryPoints {
    GHashTable *menu;     /* a set of real paths */
    GHashTable *commands; /* by each real path that they lead to */
    GHashTable *helpers;  /* PrHelpers, by the program whose they are */
};

char *
pr_real_path(const char *text)
{
    g_autoptr(PrPath) path = pr_path_follow(text, NULL);

    return g_strdup(path->real ? path->real : text);
}

static gboolean
is_roots(const char *text)
{
    g_autoptr(PrPath) path = pr_path_follow(text, NULL);

    return path->real && !path->weak_link;
}

static void
add_runtimes_file(GPtrArray *chain, char **arguments)
{
    while (*arguments && **arguments != '/')
        arguments++;
    if (*arguments && is_roots(*arguments))
        g_ptr_array_add(chain, pr_real_path(*arguments));
}

GPtrArray *
pr_list_wrapped(const char *path)
{
    GPtrArray *chain = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_add(chain, pr_real_path(path));
    while (chain->len <= PR_MOST_WRAPPERS) {
        g_autoptr(PrScript) script = pr_script_read(chain->pdata[chain->len - 1]);
        g_autofree char *real = script && script->wrapped ? pr_real_path(script->wrapped) : NULL;
        g_autoptr(PrScript) next = real ? pr_script_read(real) : NULL;

        if (!real)
            break;
        if (pr_starter_of(script->wrapped) || (next && next->passes_on)) {
            add_runtimes_file(chain, script->arguments);
            break;
        }
        g_ptr_array_add(chain, g_steal_pointer(&real));
    }
    return chain;
}

gboolean
pr_entry_points_leads_to(PrEntryPoints *points, const char *exe, const char *program)
{
    g_autoptr(GPtrArray) chain = pr_list_wrapped(exe);
    g_autofree char *real = pr_real_path(program);

    if (g_ptr_array_find_with_equal_func(chain, real, g_str_equal, NULL))
        return TRUE;
    if (!g_hash_table_contains(points->helpers, exe))
        g_hash_table_insert(points->helpers, g_strdup(exe),
                            pr_helpers_find(PR_HELPERS_OF_APP, exe, NULL));
    return pr_helpers_has(g_hash_table_lookup(points->helpers, exe), program);
}

char *
pr_entry_points_find_namesake(PrEntryPoints *points, const char *program)
{
    g_autofree char *name = g_path_get_basename(program);

    for (const char *const *folder = pr_command_folders; *folder; folder++) {
        g_autofree char *command = g_build_filename(*folder, name, NULL);

        if (is_roots(command) && !pr_starter_of(command) &&
            pr_entry_points_leads_to(points, command, program))
            return g_steal_pointer(&command);
    }
    return NULL;
}

PrEntryPoints *
pr_entry_points_new(void)
{
    PrEntryPoints *points = g_new0(PrEntryPoints, 1);

    points->helpers =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)pr_helpers_free);
    return points;
}

void
pr_entry_points_free(PrEntryPoints *points)
{
    g_clear_pointer(&points->menu, g_hash_table_unref);
    g_clear_pointer(&points->commands, g_hash_table_unref);
    g_hash_table_unref(points->helpers);
    g_free(points);
}

/* Any of its words, so that no starter needs to be known. */
static void
add_launcher(GHashTable *menu, GAppInfo *info)
{
    const char *file = g_desktop_app_info_get_filename(G_DESKTOP_APP_INFO(info));
    const char *line = g_app_info_get_commandline(info);
    g_auto(GStrv) words = NULL;

    if (!file || !line || !is_roots(file) || !g_shell_parse_argv(line, NULL, &words, NULL))
        return;
    for (char **word = words; *word; word++) {
        g_autofree char *program = pr_find_system_program(*word);

        if (program)
            g_hash_table_add(menu, pr_real_path(program));
    }
}

gboolean
pr_entry_points_in_menu(PrEntryPoints *points, const char *real)
{
    if (!points->menu) {
        g_autolist(GAppInfo) all = g_app_info_get_all();

        points->menu = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        for (const GList *item = all; item; item = item->next)
            add_launcher(points->menu, item->data);
    }
    return g_hash_table_contains(points->menu, real);
}

/* As x-www-browser, which may be another program tomorrow. */
static gboolean
is_generic(const char *command, const char *program)
{
    g_autofree char *name = g_path_get_basename(program);

    return !strstr(strrchr(command, '/'), name);
}

static gboolean
is_plainer(const char *command, const char *other, const char *program)
{
    if (is_generic(command, program) != is_generic(other, program))
        return is_generic(other, program);
    return strlen(command) != strlen(other) ? strlen(command) < strlen(other)
                                            : strcmp(command, other) < 0;
}

static void
add_command(GHashTable *commands, const char *command)
{
    g_autoptr(GPtrArray) chain = pr_list_wrapped(command);

    for (guint i = 0; i < chain->len; i++) {
        const char *known = g_hash_table_lookup(commands, chain->pdata[i]);

        if (!pr_is_in_command_folder(chain->pdata[i]) &&
            (!known || is_plainer(command, known, chain->pdata[i])) && is_roots(command) &&
            !pr_starter_of(command))
            g_hash_table_insert(commands, g_strdup(chain->pdata[i]), g_strdup(command));
    }
}

static GHashTable *
read_commands(void)
{
    GHashTable *commands = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);

    for (const char *const *folder = pr_command_folders; *folder; folder++) {
        g_autoptr(GDir) dir =
            g_file_test(*folder, G_FILE_TEST_IS_SYMLINK) ? NULL : g_dir_open(*folder, 0, NULL);
        const char *name;

        while (dir && (name = g_dir_read_name(dir))) {
            g_autofree char *command = g_build_filename(*folder, name, NULL);

            add_command(commands, command);
        }
    }
    return commands;
}

char *
pr_entry_points_find_command(PrEntryPoints *points, const char *program)
{
    g_autofree char *real = NULL;
    char *command;

    if (pr_is_in_command_folder(program) || !is_roots(program))
        return NULL;
    if ((command = pr_entry_points_find_namesake(points, program)))
        return command;
    if (!points->commands)
        points->commands = read_commands();
    real = pr_real_path(program);
    return g_strdup(g_hash_table_lookup(points->commands, real));
}
