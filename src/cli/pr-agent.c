/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-agent.h"

#include <errno.h>
#include <fcntl.h>
#include <glib-unix.h>
#include <unistd.h>

#define AGENT_READY_FD 3

/* polkit takes one agent for a process. */
static gboolean running;

static gboolean
has_terminal(void)
{
    int fd = open("/dev/tty", O_RDONLY | O_CLOEXEC);

    return fd >= 0 && close(fd) == 0;
}

PrAgent *
pr_agent_start(void)
{
    g_autoptr(GSubprocessLauncher) launcher =
        g_subprocess_launcher_new(G_SUBPROCESS_FLAGS_STDERR_SILENCE);
    g_autofree char *pid = g_strdup_printf("%d", getpid());
    /* Outside a login session, polkitd ignores an agent that is only a fallback. */
    gboolean desktop = g_getenv("DISPLAY") || g_getenv("WAYLAND_DISPLAY");
    GSubprocess *agent;
    int ready[2];
    char byte;

    if (running || !has_terminal() || geteuid() == 0 || !g_unix_open_pipe(ready, FD_CLOEXEC, NULL))
        return NULL;
    g_subprocess_launcher_take_fd(launcher, ready[1], AGENT_READY_FD);
    agent = g_subprocess_launcher_spawn(launcher, NULL, "pkttyagent", "--process", pid,
                                        "--notify-fd", G_STRINGIFY(AGENT_READY_FD),
                                        desktop ? "--fallback" : NULL, NULL);
    g_subprocess_launcher_close(launcher);
    while (read(ready[0], &byte, 1) < 0 && errno == EINTR)
        ;
    close(ready[0]);
    running = agent != NULL;
    return agent;
}

void
pr_agent_stop(PrAgent *agent)
{
    g_subprocess_send_signal(agent, SIGTERM);
    g_subprocess_wait(agent, NULL, NULL);
    g_object_unref(agent);
    running = FALSE;
}
