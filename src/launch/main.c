/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-launch: starts one sealed app, isolated app or work shell for the daemon, and stays to
 * relay signals and its exit status. Standard input is the order, standard output the socket to the
 * caller. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-launch.h"
#include "pr-child.h"
#include "pr-lend.h"
#include "pr-sandbox.h"
#include "pr-selinux.h"
#include "pr-session.h"
#include "pr-window.h"
#include "pr-work-shell.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixconnection.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define HANDSHAKE_SECONDS 10
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127

typedef struct {
    const struct passwd *user;
    const char *label; /* the caller's, for SELinux */
    char *cgroup;
    GStrv arguments;
    GStrv environment;
    PrIsolation isolation; /* with an id of 0 for a sealed app */
    PrWorkShell shell;
    int fds[PR_LAUNCH_N_FDS];
} Order;

static gboolean
read_order(Order *order, GError **error)
{
    g_autoptr(GMappedFile) file = g_mapped_file_new_from_fd(STDIN_FILENO, FALSE, error);
    g_autoptr(GBytes) bytes = file ? g_mapped_file_get_bytes(file) : NULL;
    g_autoptr(GVariant) variant = NULL;
    g_autoptr(GVariant) details = NULL;
    PrIsolation *isolation = &order->isolation;
    guint32 uid;

    if (!bytes)
        return FALSE;
    variant = g_variant_ref_sink(
        g_variant_new_from_bytes(G_VARIANT_TYPE(PR_ORDER_VARIANT), bytes, FALSE));
    g_variant_get(variant, "(us^aay^aayum@*m" PR_SHELL_VARIANT ")", &uid, &order->cgroup,
                  &order->arguments, &order->environment, &isolation->id, &details, NULL,
                  &order->shell.id, &order->shell.caller, &order->shell.undetected);
    isolation->user = order->user = getpwuid(uid);
    isolation->environment = order->environment;
    isolation->label = order->label;
    isolation->attended = TRUE;
    if (details)
        g_variant_get(details, "(b^as^ass^ayuu)", &isolation->attended, &isolation->shares,
                      &isolation->devices, &isolation->window_id, &isolation->wayland,
                      &isolation->inode, &isolation->device);
    if (order->user && order->arguments[0] && !details == !isolation->id)
        return TRUE;
    pr_fail(error, PR_ERROR_INVALID, _("this program is for procrouted; use “procroute run”"));
    return FALSE;
}

/* The daemon may have spared this process its password, so no other must get the shell. */
static gboolean
check_caller(const Order *order, GUnixConnection *channel, GError **error)
{
    g_autoptr(GCredentials) sender = g_unix_connection_receive_credentials(channel, NULL, error);

    return sender &&
           ((guint32)g_credentials_get_unix_pid(sender, NULL) == order->shell.caller ||
            pr_fail(error, PR_ERROR_FAILED,
                    _("the request came from another process than the one that was authorized")));
}

/* With a deadline, so that an authorisation cannot be kept for later. */
static gboolean
receive_fds(Order *order, GError **error)
{
    g_autoptr(GSocket) socket = g_socket_new_from_fd(fcntl(PR_CHANNEL, F_DUPFD_CLOEXEC, 3), error);
    g_autoptr(GSocketConnection) channel =
        socket ? g_socket_connection_factory_create_connection(socket) : NULL;

    if (!channel)
        return FALSE;
    g_socket_set_timeout(socket, HANDSHAKE_SECONDS);
    if (order->shell.id && !check_caller(order, G_UNIX_CONNECTION(channel), error))
        return FALSE;
    for (int i = 0; i < PR_LAUNCH_N_FDS; i++) {
        order->fds[i] = g_unix_connection_receive_fd(G_UNIX_CONNECTION(channel), NULL, error);
        /* GLib sets no error for a closed socket. */
        if (order->fds[i] < 0 && !*error)
            return pr_fail(error, PR_ERROR_FAILED, _("the caller left before the app started"));
        if (order->fds[i] < 0)
            return FALSE;
    }
    return TRUE;
}

static void
reset_signals(void)
{
    sigset_t none;

    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

static GStrv
prepare_sealed(const Order *order, GError **error)
{
    if (!pr_become(order->user) || fchdir(order->fds[PR_LAUNCH_DIRECTORY]) != 0) {
        pr_fail(error, PR_ERROR_FAILED, "%s", g_strerror(errno));
        return NULL;
    }
    return order->environment;
}

static GStrv
prepare_shell(const Order *order, GError **error)
{
    if (!pr_work_shell_enter(&order->shell, error) || !prepare_sealed(order, error) ||
        !pr_work_shell_shield(&order->shell, error))
        return NULL;
    pr_work_shell_take_limits(&order->shell);
    return environ = order->environment;
}

static gboolean
enter_own_cgroup(const Order *order)
{
    g_autofree char *callers =
        order->shell.id ? pr_work_shell_find_cgroup(&order->shell, order->user->pw_uid) : NULL;

    return pr_enter_cgroup(callers ? callers : order->cgroup);
}

/* Without a password the caller gets nothing of the app's output, which goes to `journal`. */
static GStrv
prepare_isolated(const Order *order, int journal, GError **error)
{
    GStrv environment = pr_sandbox_enter(&order->isolation, error);

    if (environment && !order->isolation.attended) {
        dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
        dup2(journal, STDOUT_FILENO);
        dup2(journal, STDERR_FILENO);
    }
    return environment;
}

static char *
describe_failure(const Order *order, const char *reason)
{
    g_autofree char *program = pr_text_printable(order->arguments[0]);
    g_autofree char *message = pr_text_printable(reason);

    return g_strdup_printf(_("cannot start %s: %s"), program, message);
}

/* In a process group of its own, like a shell's job, so that it can be stopped. It writes to
 * `failure` why it could not start the program. */
G_GNUC_NORETURN static void
run_child(const Order *order, int failure)
{
    g_auto(GStrv) command =
        order->isolation.id
            ? pr_window_add_id((const char *const *)order->arguments, order->isolation.window_id)
            : g_strdupv(order->arguments);
    int journal = dup(STDERR_FILENO);
    g_autoptr(GError) error = NULL;
    g_autofree char *message = NULL;
    GStrv environment = NULL;
    int code;

    for (int fd = PR_LAUNCH_STDIN; fd <= PR_LAUNCH_STDERR; fd++)
        dup2(order->fds[fd], fd);
    setpgid(0, 0);
    if (order->isolation.attended)
        tcsetpgrp(order->fds[PR_LAUNCH_TERMINAL], getpid());
    reset_signals();
    if (enter_own_cgroup(order))
        environment = order->isolation.id ? prepare_isolated(order, journal, &error)
                      : order->shell.id   ? prepare_shell(order, &error)
                                          : prepare_sealed(order, &error);
    if (environment && !pr_selinux_enter(order->label, &error))
        environment = NULL;
    if (environment && close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC) == 0)
        (order->shell.id ? execvpe : execve)(command[0], command, environment);
    code = environment && errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
    message = describe_failure(order, error ? error->message : g_strerror(errno));
    dprintf(failure, "%s", message);
    _exit(code);
}

static gboolean
start_child(const Order *order, PrChild *child, GError **error)
{
    guint32 id = order->isolation.id;
    int failure[2];

    setsid();
    if (order->isolation.attended && isatty(order->fds[PR_LAUNCH_TERMINAL]))
        ioctl(order->fds[PR_LAUNCH_TERMINAL], TIOCSCTTY, 0);
    /* So that we learn when the last of an isolated app's background processes has gone. */
    prctl(PR_SET_CHILD_SUBREAPER, id != 0);
    child->pid = pipe2(failure, O_CLOEXEC | O_NONBLOCK) == 0 ? fork() : -1;
    if (child->pid == 0)
        run_child(order, failure[1]);
    if (child->pid < 0)
        return pr_fail_errno(error, errno, "fork");
    setpgid(child->pid, child->pid);
    child->failure = failure[0];
    close(failure[1]);
    for (int i = 0; i < PR_LAUNCH_N_FDS; i++)
        close(order->fds[i]);
    /* So that the caller's signals reach no further than the app's own would. */
    return (id ? setgroups(0, NULL) == 0 && setgid(id) == 0 && setuid(id) == 0
               : pr_become(order->user)) ||
           pr_fail_errno(error, errno, "setuid");
}

static gboolean
launch(const Order *order, GError **error)
{
    PrChild child = {.attended = order->isolation.attended, .session = -1};
    g_autofree char *message = NULL;
    sigset_t blocked;

    sigfillset(&blocked);
    sigprocmask(SIG_SETMASK, &blocked, NULL);
    umask(022);
    if (order->isolation.id)
        child.session = pr_session_join(&order->isolation, error);
    if (!*error && start_child(order, &child, error)) {
        pr_child_follow(&child);
        return TRUE;
    }
    message = describe_failure(order, (*error)->message);
    pr_child_report(W_EXITCODE(EXIT_CANNOT_RUN, 0), message);
    return FALSE;
}

int
main(int argc, char **argv)
{
    static Order order;
    g_autoptr(GError) error = NULL;

    pr_i18n_init();
    order.label = argc > 1 ? argv[1] : NULL;
    if (read_order(&order, &error) && receive_fds(&order, &error) && launch(&order, &error))
        return 0;
    g_printerr("procroute-launch: %s\n", error->message);
    return 1;
}
