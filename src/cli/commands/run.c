/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "apps/pr-launchers.h"
#include "cli/pr-agent.h"
#include "cli/pr-commands.h"
#include "cli/pr-terminal.h"
#include "ipc/pr-client.h"
#include "ipc/pr-launch.h"
#include "policy/pr-data.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixconnection.h>
#include <gio/gunixfdlist.h>
#include <glib-unix.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static const int passed_on[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM, SIGUSR1,
                                SIGUSR2, SIGTSTP, SIGCONT, SIGWINCH};

/* An isolated app that has a window of its own is started as from the menu. */
static gboolean
is_windowed(const char *text)
{
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;
    g_autofree char *name = pr_key_normalize(strrchr(text, '/') ? strrchr(text, '/') + 1 : text);

    for (guint i = 0; policies && i < json_array_get_length(policies); i++) {
        JsonObject *app = pr_client_find_app(json_array_get_object_element(policies, i), name);
        const char *program = app && g_strcmp0(pr_json_text(app, "start"), "isolated") == 0
                                  ? pr_json_text(app, "program")
                                  : NULL;
        g_autoptr(GPtrArray) launchers = program ? pr_launchers_list_roots() : NULL;
        const PrLauncher *launcher = program ? pr_launchers_find_file(launchers, program) : NULL;

        if (launcher && !launcher->in_terminal)
            return TRUE;
    }
    return FALSE;
}

/* A menu gives /dev/null. */
static gboolean
has_input(void)
{
    struct stat status;

    return fstat(STDIN_FILENO, &status) == 0 && (!S_ISCHR(status.st_mode) || isatty(STDIN_FILENO));
}

/* Returns the socket to the launcher. */
static int
ask_daemon(char **operands, gboolean windowed, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;
    g_autofree char *app = g_utf8_make_valid(operands[0], -1);
    g_auto(GStrv) environment = g_get_environ();
    g_autoptr(GUnixFDList) fds = NULL;
    g_autoptr(GVariant) channel = NULL;
    gboolean started;

    if (!api)
        return -1;
    if (!windowed && has_input())
        environment = g_environ_setenv(environment, PR_WANTS_STDIO, "1", TRUE);
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    started =
        pr_api_call_run_sync(api, app, (const char *const *)operands + 1,
                             (const char *const *)environment, NULL, &channel, &fds, NULL, error);
    if (!started)
        pr_client_explain(error);
    return started ? g_unix_fd_list_get(fds, g_variant_get_handle(channel), error) : -1;
}

static gboolean
send_fds(int channel, const PrTerminal *terminal, GError **error)
{
    g_autoptr(GSocket) socket = g_socket_new_from_fd(dup(channel), error);
    g_autoptr(GSocketConnection) connection =
        socket ? g_socket_connection_factory_create_connection(socket) : NULL;
    int directory = open(".", O_PATH | O_CLOEXEC), fds[PR_LAUNCH_N_FDS];
    gboolean sent = connection != NULL;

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

/* So that our parent sees what it would have seen of the app. */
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
pr_command_run(const PrCommand *command, GStrv *arguments)
{
    g_autoptr(GError) error = NULL;
    PrTerminal terminal = {-1, -1, -1, .raw = FALSE};
    gboolean windowed;
    int channel, signals, status = -1;

    if (!pr_command_parse(command, NULL, arguments))
        return PR_EXIT_USAGE;
    windowed = is_windowed(**arguments);
    if (!windowed)
        pr_terminal_open(&terminal);
    channel = ask_daemon(*arguments, windowed, &error);
    signals = catch_signals();
    if (channel >= 0 && send_fds(channel, &terminal, &error))
        status = relay(channel, signals, &terminal);
    if (status < 0 && !error)
        pr_fail(&error, PR_ERROR_FAILED, _("the launcher ended early; see the system's journal"));
    return error ? pr_command_finish(error) : end_like(status);
}
