/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-selinux.h"

#include "base/pr-error.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define OWN_CONTEXT "/proc/thread-self/attr/current"

/* Until a policy is loaded, every process is “kernel”. */
static gboolean
needs_change(const char *context)
{
    g_autofree char *own = NULL;

    if (access("/sys/fs/selinux/enforce", F_OK) != 0)
        return FALSE;
    return !g_file_get_contents(OWN_CONTEXT, &own, NULL, NULL) ||
           (!g_str_equal(own, "kernel") && g_strcmp0(own, context) != 0);
}

/* At once, and not at exec: then the policy's own rules choose the app's domain from the user's. */
gboolean
pr_selinux_enter(const char *context, GError **error)
{
    int fd, code;

    if (!needs_change(context))
        return TRUE;
    if (!context || !*context)
        return pr_fail(error, PR_ERROR_FAILED, _("the system bus gave no SELinux context for you"));
    fd = open(OWN_CONTEXT, O_WRONLY | O_CLOEXEC);
    code = fd >= 0 && write(fd, context, strlen(context)) > 0 ? 0 : errno;
    if (fd >= 0)
        close(fd);
    return code == 0 ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("SELinux does not let it run as %s (%s). Start it from a user's login, and "
                     "check that “sudo semodule -l” lists procroute"),
                   context, g_strerror(code));
}
