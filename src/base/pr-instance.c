/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-instance.h"

#include "pr-error.h"

#include <errno.h>
#include <fcntl.h>
#include <glib-unix.h>
#include <sys/file.h>

gboolean
pr_instance_claim(const char *directory, const char *program, GError **error)
{
    g_autofree char *path = g_build_filename(directory, "lock", NULL);
    int fd = g_mkdir_with_parents(directory, 0755) == 0
                 ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600)
                 : -1;

    if (fd < 0)
        return pr_fail_errno(error, errno, _("cannot write to %s"), directory);
    return flock(fd, LOCK_EX | LOCK_NB) == 0 ||
           pr_fail(error, PR_ERROR_FAILED, _("another %s is running; stop it first"), program);
}

static gboolean
on_signal(gpointer loop)
{
    g_main_loop_quit(loop);
    return G_SOURCE_CONTINUE;
}

void
pr_instance_run(GMainLoop *loop)
{
    g_unix_signal_add(SIGTERM, on_signal, loop);
    g_unix_signal_add(SIGINT, on_signal, loop);
    g_main_loop_run(loop);
}
