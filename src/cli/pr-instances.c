/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-instances.h"

#include "apps/pr-launchers.h"
#include "apps/pr-process.h"
#include "apps/pr-program-name.h"
#include "ipc/pr-launch.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static gboolean
listens_on_unix_socket(guint32 pid)
{
    g_autofree char *folder = g_strdup_printf("/proc/%u/fd", pid);
    g_autoptr(GDir) fds = g_dir_open(folder, 0, NULL);
    g_autofree char *table = NULL;
    const char *name;

    g_file_get_contents("/proc/net/unix", &table, NULL, NULL);
    while (table && fds && (name = g_dir_read_name(fds))) {
        g_autofree char *path = g_build_filename(folder, name, NULL);
        g_autofree char *link = g_file_read_link(path, NULL);
        g_autofree char *row =
            link && g_str_has_prefix(link, "socket:[")
                ? g_strdup_printf(" 00010000 \\w+ \\w+ +%lu\\b", strtoul(link + 8, NULL, 10))
                : NULL;

        if (row && g_regex_match_simple(row, table, G_REGEX_RAW, 0))
            return TRUE;
    }
    return FALSE;
}

/* Such a program may be woken over the session's bus. */
static gboolean
has_window(const char *name)
{
    g_autoptr(GPtrArray) launchers = pr_launchers_list();
    const PrLauncher *launcher =
        *name == '/' ? pr_launchers_find_file(launchers, name) : pr_launchers_find(launchers, name);

    return launcher && !launcher->in_terminal;
}

static gboolean
runs_outside(guint32 pid, const PrTarget *target, const char *program)
{
    g_auto(PrProgram) running = pr_program_of_process(pid);
    g_autofree char *name = pr_program_name(&running);
    g_auto(GStrv) environment = NULL;

    if (!name || (!g_str_equal(name, program) && g_strcmp0(name, target->twin) != 0))
        return FALSE;
    environment = pr_process_strings(pid, "environ");
    return !g_environ_getenv(environment, PR_SHELL_ID);
}

guint32
pr_instances_find_outside(const char *const *command)
{
    g_autofree char *path = g_find_program_in_path(*command);
    g_autoptr(PrTarget) target = path ? pr_target_from_command(command, NULL) : NULL;
    g_autofree char *name = target ? pr_target_name(target) : g_strdup(path);
    g_autofree char *program = name && *name == '/' ? pr_follow_wrappers(name) : g_strdup(name);
    g_autoptr(GDir) processes = name ? g_dir_open("/proc", 0, NULL) : NULL;
    guint32 found = 0;
    const char *entry;

    while (processes && (entry = g_dir_read_name(processes))) {
        guint32 pid = strtoul(entry, NULL, 10);

        if (!pid || pr_process_uid(pid) != getuid() ||
            !runs_outside(pid, target ? target : &(PrTarget){0}, program))
            continue;
        if (listens_on_unix_socket(pid))
            return pid;
        found = pid;
    }
    return found && name && has_window(name) ? found : 0;
}
