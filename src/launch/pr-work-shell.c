/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-work-shell.h"

#include "base/pr-error.h"
#include "loader/pr-pins.h"

#include <errno.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The first group of `pattern` in one of the caller's files in /proc, or NULL. */
static char *
read_from_caller(const PrWorkShell *shell, const char *name, const char *pattern)
{
    g_autofree char *path = g_strdup_printf("/proc/%u/%s", shell->caller, name);
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_MULTILINE | G_REGEX_RAW, 0, NULL);
    g_autofree char *text = NULL;
    g_autoptr(GMatchInfo) match = NULL;

    return g_file_get_contents(path, &text, NULL, NULL) && g_regex_match(regex, text, 0, &match)
               ? g_match_info_fetch(match, 1)
               : NULL;
}

char *
pr_work_shell_find_cgroup(const PrWorkShell *shell, guint32 uid)
{
    g_autofree char *pattern = g_strdup_printf("^0::(/user\\.slice/user-%u\\.slice/.+)$", uid);

    return read_from_caller(shell, "cgroup", pattern);
}

gboolean
pr_work_shell_enter(const PrWorkShell *shell, GError **error)
{
    g_autofree char *mask = read_from_caller(shell, "status", "^Umask:\\s+([0-7]+)$");

    if (!mask || !pr_pins_join_shell(shell->id))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("the kernel does not know this process; see “procroute status”"));
    umask(g_ascii_strtoull(mask, NULL, 8));
    return !shell->undetected || prctl(PR_SET_KEEPCAPS, 1) == 0 ||
           pr_fail_errno(error, errno, "prctl");
}

void
pr_work_shell_take_limits(const PrWorkShell *shell)
{
    for (int resource = 0; resource < RLIMIT_NLIMITS; resource++) {
        struct rlimit ours, callers;

        if (getrlimit(resource, &ours) == 0 &&
            prlimit((pid_t)shell->caller, resource, NULL, &callers) == 0)
            setrlimit(resource, &(struct rlimit){MIN(callers.rlim_cur, ours.rlim_max),
                                                 MIN(callers.rlim_max, ours.rlim_max)});
    }
}

/* The kernel lets no process attach to one that has a capability which it lacks. This one allows
 * next to nothing, and exec passes it on. bubblewrap refuses to start with any, which is why a
 * kernel with tamper detection goes without. */
gboolean
pr_work_shell_shield(const PrWorkShell *shell, GError **error)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    guint32 bit = 1U << CAP_NET_BROADCAST;
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {{0, bit, bit}};

    return !shell->undetected || !getuid() ||
           (syscall(SYS_capset, &header, sets) == 0 &&
            prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_NET_BROADCAST, 0, 0) == 0) ||
           pr_fail_errno(error, errno, "capset");
}
