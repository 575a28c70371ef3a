/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sandbox-commands.h"

#include "pr-script.h"
#include "pr-starters.h"

#include <string.h>

/* A command is “SNAP” or “SNAP.APP”. */
static char *
snap_of_command(const char *command)
{
    return g_strdup_printf("snap:%.*s", (int)strcspn(command, "."), command);
}

char *
pr_sandbox_of_export(const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *name = g_path_get_basename(path);

    if (strpbrk(name, "*?["))
        return NULL;
    if (g_str_equal(folder, "/snap/bin") || g_str_equal(folder, "/var/lib/snapd/snap/bin"))
        return snap_of_command(name);
    return g_str_equal(folder, "/var/lib/flatpak/exports/bin") ? g_strconcat("flatpak:", name, NULL)
                                                               : NULL;
}

/* Of “flatpak run …” or “snap run …”. */
static char *
package_of_arguments(PrInterpreterKind launcher, const char *const *arguments)
{
    gboolean runs = FALSE;

    for (; arguments && *arguments; arguments++) {
        const char *ref = *arguments + (g_str_has_prefix(*arguments, "app/") ? strlen("app/") : 0);
        g_autofree char *id = g_strndup(ref, strcspn(ref, "/"));

        if (runs && *id != '-' && *id != '$' && launcher == PR_INTERPRETER_SNAP)
            return snap_of_command(id);
        if (runs && *id != '-' && strchr(id, '.') != strrchr(id, '.'))
            return g_strconcat("flatpak:", id, NULL);
        runs |= g_str_equal(*arguments, "run");
    }
    return NULL;
}

/* “snap” may itself be a link. It goes by the name of the last link to it: those before are
 * aliases. Returns whether the path leads to a launcher. */
static gboolean
read_launcher(const GPtrArray *names, const char *const *arguments, char **package)
{
    for (guint i = 0; i < names->len; i++) {
        PrInterpreterKind interpreter_kind = pr_interpreter_kind_of(names->pdata[i]);
        g_autofree char *command = i ? g_path_get_basename(names->pdata[i - 1]) : NULL;

        if (!PR_IS_LAUNCHER(interpreter_kind))
            continue;
        *package = command && interpreter_kind == PR_INTERPRETER_SNAP
                       ? snap_of_command(command)
                       : package_of_arguments(interpreter_kind, arguments);
        return TRUE;
    }
    return FALSE;
}

char *
pr_sandbox_of_command(const char *path, const char *const *arguments)
{
    g_autoptr(PrScript) wrapper = NULL;
    char *package = NULL;

    for (guint i = 0; path && i < PR_MOST_WRAPPERS; i++) {
        g_autoptr(GPtrArray) names = pr_list_link_names(path);

        if (read_launcher(names, arguments, &package))
            break;
        g_clear_pointer(&wrapper, pr_script_free);
        wrapper = pr_script_read(names->pdata[names->len - 1]);
        path = wrapper ? wrapper->wrapped : NULL;
        arguments = wrapper ? (const char *const *)wrapper->arguments : NULL;
    }
    return package;
}
