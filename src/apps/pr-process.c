/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-process.h"

#include "base/pr-path.h"
#include "pr-variables.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static char *
read_entry(guint32 pid, const char *name, gsize *length)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/%s", pid, name);
    char *text = NULL;

    return g_file_get_contents(path, &text, length, NULL) ? text : NULL;
}

static guint32
status_number(guint32 pid, const char *label, guint32 fallback)
{
    g_autofree char *status = read_entry(pid, "status", NULL);
    const char *line = status ? strstr(status, label) : NULL;

    return line ? strtoul(line + strlen(label), NULL, 10) : fallback;
}

guint32
pr_process_uid(guint32 pid)
{
    return status_number(pid, "\nUid:", PR_NO_UID);
}

static gboolean
is_roots(guint32 pid)
{
    return pr_process_uid(pid) == 0;
}

guint32
pr_process_parent(guint32 pid)
{
    return status_number(pid, "\nPPid:", 0);
}

char *
pr_process_exe(guint32 pid)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/exe", pid);

    return g_file_read_link(path, NULL);
}

char *
pr_process_exe_name(guint32 pid)
{
    g_autofree char *exe = pr_process_exe(pid);

    return exe ? g_path_get_basename(exe) : g_strdup("");
}

GStrv
pr_process_split(const char *text, gsize length)
{
    g_autoptr(GStrvBuilder) strings = g_strv_builder_new();

    for (const char *end; length && (end = memchr(text, '\0', length)); text = end + 1) {
        g_strv_builder_add(strings, text);
        length -= end + 1 - text;
    }
    return g_strv_builder_end(strings);
}

GStrv
pr_process_strings(guint32 pid, const char *name)
{
    gsize length = 0;
    g_autofree char *text = read_entry(pid, name, &length);

    return pr_process_split(text, length);
}

gboolean
pr_process_has_loader_variable(guint32 pid)
{
    g_auto(GStrv) environment = is_roots(pid) ? NULL : pr_process_strings(pid, "environ");

    return environment &&
           pr_variables_find((const char *const *)environment, PR_INTERPRETER_NONE, FALSE) != 0;
}

/* `line` starts “FROM-TO r-xp”. */
static gboolean
is_untrusted_mapping(guint32 pid, const char *line, const struct stat *exe)
{
    char *end;
    guint64 from = g_ascii_strtoull(line, &end, 16),
            to = *end ? g_ascii_strtoull(end + 1, &end, 16) : 0;
    g_autofree char *path = NULL;
    struct stat status;

    if (strlen(end) < 4 || end[3] != 'x' || !strchr(end, '/') ||
        g_str_has_prefix(strchr(end, '/'), "/memfd:"))
        return FALSE;
    path = g_strdup_printf("/proc/%u/map_files/%" G_GINT64_MODIFIER "x-%" G_GINT64_MODIFIER "x",
                           pid, from, to);
    if (stat(path, &status) != 0)
        return TRUE;
    if (status.st_dev == exe->st_dev && status.st_ino == exe->st_ino)
        return FALSE;
    return pr_others_can_write(&status);
}

gboolean
pr_process_maps_untrusted_code(guint32 pid)
{
    g_autofree char *maps = is_roots(pid) ? NULL : read_entry(pid, "maps", NULL);
    g_autofree char *path = g_strdup_printf("/proc/%u/exe", pid);
    g_auto(GStrv) lines = g_strsplit(maps ? maps : "", "\n", -1);
    struct stat exe = {0};

    stat(path, &exe);
    for (char **line = lines; *line; line++) {
        if (is_untrusted_mapping(pid, *line, &exe))
            return TRUE;
    }
    return FALSE;
}
