/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-weaknesses.h"

#include "base/pr-error.h"

static char *
read_text(const char *path)
{
    char *text = NULL;

    return g_file_get_contents(path, &text, NULL, NULL) ? text : g_strdup("");
}

static gboolean
is_set(const char *sysctl)
{
    g_autofree char *text = read_text(sysctl);

    return *text && *text != '0';
}

/* Local groups only: a directory server could keep the daemon waiting. */
static void
add_powerful_groups(GPtrArray *found)
{
    static const char *const names[] = {"docker", "lxd", "incus-admin", "libvirt", "disk", NULL};
    g_autofree char *text = read_text("/etc/group");
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);

    for (char **line = lines; *line; line++) {
        g_auto(GStrv) fields = g_strsplit(*line, ":", 4);

        if (g_strv_length(fields) == 4 && *fields[3] && g_strv_contains(names, fields[0]))
            g_ptr_array_add(found, g_strdup_printf(_("members of the group %s can become root "
                                                     "without a password; take users out of it"),
                                                   fields[0]));
    }
}

GPtrArray *
pr_weaknesses_find(gboolean detects_tampering)
{
    GPtrArray *found = g_ptr_array_new_with_free_func(g_free);

    if (!detects_tampering)
        g_ptr_array_add(
            found,
            g_strdup(is_set("/proc/sys/kernel/yama/ptrace_scope")
                         ? _("tamper detection is not in force, as this kernel refuses fentry "
                             "programs, so nothing notices a debugger that attaches to a granted "
                             "program; use a kernel with CONFIG_FUNCTION_TRACER")
                         : _("tamper detection is not in force, as this kernel refuses fentry "
                             "programs, so any program can attach to a granted program of the same "
                             "user and use its grants; set kernel.yama.ptrace_scope=2")));
    if (!is_set("/proc/sys/fs/protected_hardlinks"))
        g_ptr_array_add(found, g_strdup(_("any user can link to a granted file, and start it "
                                          "beside libraries of their own; set "
                                          "fs.protected_hardlinks=1")));
    add_powerful_groups(found);
    return found;
}
