/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-relay.h"

#include "base/pr-error.h"
#include "ipc/pr-launch.h"
#include "pr-commands.h"
#include "pr-desktop-message.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixconnection.h>
#include <glib-unix.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static const int passed_on[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM, SIGUSR1,
                                SIGUSR2, SIGTSTP, SIGCONT, SIGWINCH};

static gboolean
send_fds(int channel, gboolean with_credentials, const PrTerminal *terminal, GError **error)
{
    g_autoptr(GSocket) socket = g_socket_new_from_fd(dup(channel), error);
    g_autoptr(GSocketConnection) connection =
        socket ? g_socket_connection_factory_create_connection(socket) : NULL;
    int directory = open(".", O_PATH | O_CLOEXEC), fds[PR_LAUNCH_N_FDS];
    gboolean sent =
        connection && (!with_credentials || g_unix_connection_send_credentials(
                                                G_UNIX_CONNECTION(connection), NULL, error));

    for (int fd = PR_LAUNCH_STDIN; fd <= PR_LAUNCH_STDERR; fd++)
        fds[fd] = terminal->real >= 0 && isatty(fd) ? terminal->slave : fd;
    fds[PR_LAUNCH_DIRECTORY] = directory;
    fds[PR_LAUNCH_TERMINAL] = terminal->real >= 0 ? terminal->slave : directory;
    if (sent && directory < 0)
        return pr_fail_errno(error, errno, _("cannot use the current directory"));
    for (int i = 0; sent && i < PR_LAUNCH_N_FDS; i++)
        sent = g_unix_connection_send_fd(G_UNIX_CONNECTION(connection), fds[i], NULL, error);
    if (directory >= 0)
        close(directory);
    return sent;
}

static void
pass_signal(int signals, int channel, PrTerminal *terminal)
{
    guint8 number;

    if (read(signals, &number, 1) != 1)
        return;
    if (number == SIGCONT)
        pr_terminal_take(terminal);
    if (number == SIGCONT || number == SIGWINCH)
        pr_terminal_copy_size(terminal);
    if (number != SIGWINCH)
        send(channel, &number, 1, MSG_NOSIGNAL);
}

/* Returns the app's last wait status, or -1. */
static int
relay(int channel, int signals, PrTerminal *terminal)
{
    gboolean typing = TRUE;
    int status;

    pr_terminal_take(terminal);
    for (;;) {
        struct pollfd watched[] = {{channel, POLLIN, 0},
                                   {signals, POLLIN, 0},
                                   {terminal->master, POLLIN, 0},
                                   {terminal->raw && typing ? terminal->real : -1, POLLIN, 0}};

        poll(watched, G_N_ELEMENTS(watched), -1);
        if (watched[1].revents)
            pass_signal(signals, channel, terminal);
        if (watched[3].revents)
            typing = pr_terminal_copy_input(terminal);
        if (pr_terminal_copy_output(terminal) || !watched[0].revents)
            continue;
        pr_terminal_give_back(terminal);
        if (read(channel, &status, sizeof(status)) != sizeof(status))
            return -1;
        if (!WIFSTOPPED(status))
            return status;
        raise(SIGSTOP);
    }
}

static int
end_like(int status)
{
    sigset_t fatal;

    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(WTERMSIG(status), SIG_DFL);
    sigemptyset(&fatal);
    sigaddset(&fatal, WTERMSIG(status));
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    raise(WTERMSIG(status));
    return 128 + WTERMSIG(status);
}

int
pr_relay_finish(int status, const GError *error)
{
    int code = pr_command_finish(error);

    if (error)
        pr_desktop_message(_("The app did not start"), error->message);
    return status < 0 ? code : end_like(status);
}

static int signal_pipe[2];

static void
on_signal(int number)
{
    int saved = errno;
    guint8 byte = number;
    G_GNUC_UNUSED gssize written = write(signal_pipe[1], &byte, 1);

    errno = saved;
}

/* Through a pipe, as any of GIO's threads may be the one that gets a signal. */
static int
catch_signals(void)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};

    if (pipe2(signal_pipe, O_CLOEXEC | O_NONBLOCK) != 0)
        return -1;
    for (guint i = 0; i < G_N_ELEMENTS(passed_on); i++)
        sigaction(passed_on[i], &action, NULL);
    return signal_pipe[0];
}

int
pr_relay_run(int channel, gboolean with_credentials, PrTerminal *terminal, GError **error)
{
    char reason[PR_LAUNCH_REASON_SIZE];
    int signals = catch_signals(), status;
    gssize size;

    if (!send_fds(channel, with_credentials, terminal, error))
        return -1;
    status = relay(channel, signals, terminal);
    if (status < 0)
        pr_fail(error, PR_ERROR_FAILED, _("the launcher ended early; see the system's journal"));
    else if ((size = recv(channel, reason, sizeof(reason), MSG_DONTWAIT)) > 0)
        pr_fail(error, PR_ERROR_FAILED, "%.*s", (int)size, reason);
    return status;
}
