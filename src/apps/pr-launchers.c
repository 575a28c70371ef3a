/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-launchers.h"

#include "base/pr-text.h"
#include "pr-program-name.h"

#include <gio/gdesktopappinfo.h>
#include <string.h>
#include <sys/stat.h>

static gboolean
has_category(GAppInfo *info, const char *category)
{
    const char *text = g_desktop_app_info_get_categories(G_DESKTOP_APP_INFO(info));
    g_auto(GStrv) categories = pr_text_items(text ? text : "");

    return g_strv_contains((const char *const *)categories, category);
}

static PrLauncher *
launcher_new(PrEntryPoints *points, GAppInfo *info)
{
    PrLauncher *launcher = g_new0(PrLauncher, 1);
    const char *file = g_desktop_app_info_get_filename(G_DESKTOP_APP_INFO(info));
    g_autoptr(GError) error = NULL;
    struct stat status;

    launcher->in_terminal = g_desktop_app_info_get_boolean(G_DESKTOP_APP_INFO(info), "Terminal");
    launcher->is_ide = has_category(info, "IDE");
    launcher->is_browser = has_category(info, "WebBrowser") && !launcher->in_terminal;
    launcher->by_root = file && stat(file, &status) == 0 && status.st_uid == 0;
    launcher->name = pr_text_printable(g_app_info_get_name(info));
    g_set_object(&launcher->icon, g_app_info_get_icon(info));
    launcher->command = g_strdup(g_app_info_get_commandline(info));
    launcher->target = pr_target_from_launcher(points, info, &error);
    if (launcher->target) {
        launcher->granted = pr_target_name(launcher->target);
        launcher->program = *launcher->granted == '/' ? pr_follow_wrappers(launcher->granted)
                                                      : g_strdup(launcher->granted);
    }
    launcher->why_not = error ? g_strdup(error->message) : NULL;
    return launcher;
}

static void
launcher_free(gpointer data)
{
    PrLauncher *launcher = data;

    g_free(launcher->name);
    g_clear_object(&launcher->icon);
    g_free(launcher->command);
    g_clear_pointer(&launcher->target, pr_target_free);
    g_free(launcher->granted);
    g_free(launcher->program);
    g_free(launcher->why_not);
    g_free(launcher);
}

static int
compare_names(gconstpointer a, gconstpointer b)
{
    return g_utf8_collate((*(PrLauncher *const *)a)->name, (*(PrLauncher *const *)b)->name);
}

static void
add_launcher(GPtrArray *launchers, PrEntryPoints *points, GAppInfo *info)
{
    const char *id = g_app_info_get_id(info);

    if (g_app_info_should_show(info) && g_app_info_get_commandline(info) &&
        !(id && g_str_has_prefix(id, PR_OWN_LAUNCHER_PREFIX)))
        g_ptr_array_add(launchers, launcher_new(points, info));
}

/* A session that began before Flatpak or snapd was installed does not have their folders. */
static void
add_packages(GPtrArray *launchers, PrEntryPoints *points, const char *folder)
{
    g_autoptr(GDir) dir = g_dir_open(folder, 0, NULL);
    const char *name;

    while (dir && (name = g_dir_read_name(dir))) {
        g_autofree char *path = g_build_filename(folder, name, NULL);
        g_autoptr(GDesktopAppInfo) known = g_desktop_app_info_new(name);
        g_autoptr(GDesktopAppInfo) info = known || !g_str_has_suffix(name, ".desktop")
                                              ? NULL
                                              : g_desktop_app_info_new_from_filename(path);

        if (info)
            add_launcher(launchers, points, G_APP_INFO(info));
    }
}

GPtrArray *
pr_launchers_list(void)
{
    g_autolist(GAppInfo) all = g_app_info_get_all();
    g_autoptr(PrEntryPoints) points = pr_entry_points_new();
    GPtrArray *launchers = g_ptr_array_new_with_free_func(launcher_free);

    for (const GList *item = all; item; item = item->next)
        add_launcher(launchers, points, item->data);
    add_packages(launchers, points, "/var/lib/flatpak/exports/share/applications");
    add_packages(launchers, points, "/var/lib/snapd/desktop/applications");
    g_ptr_array_sort(launchers, compare_names);
    return launchers;
}

const PrLauncher *
pr_launchers_find(const GPtrArray *launchers, const char *program)
{
    const PrLauncher *best = NULL;

    for (guint i = 0; launchers && i < launchers->len; i++) {
        const PrLauncher *launcher = launchers->pdata[i];

        if (launcher->program &&
            (g_str_equal(launcher->program, program) || g_str_equal(launcher->granted, program) ||
             (g_str_has_suffix(program, "/*") &&
              g_pattern_match_simple(program, launcher->program))) &&
            (!best || strlen(launcher->command) < strlen(best->command)))
            best = launcher;
    }
    return best;
}

GPtrArray *
pr_launchers_list_roots(void)
{
    GPtrArray *launchers = pr_launchers_list();

    for (guint i = launchers->len; i > 0; i--) {
        if (!((PrLauncher *)launchers->pdata[i - 1])->by_root)
            g_ptr_array_remove_index(launchers, i - 1);
    }
    return launchers;
}

const PrLauncher *
pr_launchers_find_file(const GPtrArray *launchers, const char *path)
{
    g_autofree char *binary = pr_follow_wrappers(path);
    const PrLauncher *launcher = pr_launchers_find(launchers, path);

    return launcher || !binary ? launcher : pr_launchers_find(launchers, binary);
}

gboolean
pr_target_is_isolable_browser(const PrTarget *target)
{
    PrNeeds needs;
    gboolean is_roots_file =
        g_str_equal(target->key, "exe") && pr_target_check(target, &needs, NULL) && !needs.pin;
    g_autoptr(GPtrArray) launchers = is_roots_file ? pr_launchers_list_roots() : NULL;
    const PrLauncher *launcher =
        launchers ? pr_launchers_find_file(launchers, target->value) : NULL;

    return launcher && launcher->is_browser;
}
