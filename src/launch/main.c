/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-launch: starts one sealed app, isolated app or work shell for the daemon, and stays to
 * relay signals and its exit status. Standard input is the order, standard output the socket to the
 * caller. */
#include "base/pr-error.h"
#include "base/pr-mounts.h"
#include "base/pr-text.h"
#include "ipc/pr-launch.h"
#include "pr-sandbox.h"
#include "pr-session.h"
#include "pr-work-shell.h"

#include <errno.h>
#include <fcntl.h>
#include <gio/gunixconnection.h>
#include <grp.h>
#include <poll.h>
#include <pwd.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHANNEL STDOUT_FILENO
#define HANDSHAKE_SECONDS 10
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127

typedef struct {
    const struct passwd *user;
    char *cgroup;
    GStrv arguments;
    GStrv environment;
    PrSandbox sandbox; /* with an id of 0 for a sealed app */
    PrWorkShell shell;
    int fds[PR_LAUNCH_N_FDS];
} Order;

static gboolean
read_order(Order *order, GError **error)
{
    g_autoptr(GMappedFile) file = g_mapped_file_new_from_fd(STDIN_FILENO, FALSE, error);
    g_autoptr(GBytes) bytes = file ? g_mapped_file_get_bytes(file) : NULL;
    g_autoptr(GVariant) variant = NULL;
    g_autoptr(GVariant) isolation = NULL;
    PrSandbox *sandbox = &order->sandbox;
    guint32 uid;

    if (!bytes)
        return FALSE;
    variant = g_variant_ref_sink(
        g_variant_new_from_bytes(G_VARIANT_TYPE(PR_ORDER_VARIANT), bytes, FALSE));
    g_variant_get(variant, "(us^aay^aayum@*m" PR_SHELL_VARIANT ")", &uid, &order->cgroup,
                  &order->arguments, &order->environment, &sandbox->id, &isolation, NULL,
                  &order->shell.id, &order->shell.caller, &order->shell.undetected);
    sandbox->user = order->user = getpwuid(uid);
    sandbox->environment = order->environment;
    sandbox->attended = TRUE;
    if (isolation)
        g_variant_get(isolation, "(b^as^ayuu)", &sandbox->attended, &sandbox->shares,
                      &sandbox->wayland, &sandbox->inode, &sandbox->device);
    if (order->user && order->arguments[0] && !isolation == !sandbox->id)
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
            pr_fail(error, PR_ERROR_FAILED, _("another process has taken the caller's place")));
}

/* With a deadline, so that an authorisation cannot be kept for later. */
static gboolean
receive_fds(Order *order, GError **error)
{
    g_autoptr(GSocket) socket = g_socket_new_from_fd(fcntl(CHANNEL, F_DUPFD_CLOEXEC, 3), error);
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

static gboolean
enter_cgroup(const char *cgroup)
{
    g_autofree char *mount = pr_cgroup2_mount();
    g_autofree char *directory = g_strconcat(mount ? mount : "/nonexistent", cgroup, NULL);
    g_autofree char *procs = g_build_filename(directory, "cgroup.procs", NULL);
    int fd = g_mkdir_with_parents(directory, 0755) == 0 ? open(procs, O_WRONLY | O_CLOEXEC) : -1;
    gboolean entered = fd >= 0 && write(fd, "0", 1) == 1;

    if (fd >= 0)
        close(fd);
    return entered;
}

static gboolean
become(const struct passwd *user)
{
    return initgroups(user->pw_name, user->pw_gid) == 0 && setgid(user->pw_gid) == 0 &&
           setuid(user->pw_uid) == 0;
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
    if (!become(order->user) || fchdir(order->fds[PR_LAUNCH_DIRECTORY]) != 0) {
        pr_fail(error, PR_ERROR_FAILED, "%s", g_strerror(errno));
        return NULL;
    }
    closefrom(STDERR_FILENO + 1);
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

    return enter_cgroup(callers ? callers : order->cgroup);
}

/* Without a password the caller gets nothing of the app's output, which goes to `journal`. */
static GStrv
prepare_isolated(const Order *order, int journal, GError **error)
{
    GStrv environment = pr_sandbox_enter(&order->sandbox, error);

    if (!environment)
        return NULL;
    if (!order->sandbox.attended) {
        dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
        dup2(journal, STDOUT_FILENO);
        dup2(journal, STDERR_FILENO);
    }
    closefrom(STDERR_FILENO + 1);
    if (*order->sandbox.shares)
        pr_session_offer_downloads(*order->sandbox.shares);
    return pr_session_join(environment);
}

/* In a process group of its own, like a shell's job, so that it can be stopped. */
G_GNUC_NORETURN static void
run_child(const Order *order)
{
    int journal = dup(STDERR_FILENO);
    g_autoptr(GError) error = NULL;
    g_autofree char *message = NULL;
    g_autofree char *program = pr_text_printable(order->arguments[0]);
    GStrv environment = NULL;
    int code;

    for (int fd = PR_LAUNCH_STDIN; fd <= PR_LAUNCH_STDERR; fd++)
        dup2(order->fds[fd], fd);
    setpgid(0, 0);
    if (order->sandbox.attended)
        tcsetpgrp(order->fds[PR_LAUNCH_TERMINAL], getpid());
    umask(022);
    reset_signals();
    if (enter_own_cgroup(order))
        environment = order->sandbox.id ? prepare_isolated(order, journal, &error)
                      : order->shell.id ? prepare_shell(order, &error)
                                        : prepare_sealed(order, &error);
    if (environment)
        (order->shell.id ? execvpe : execve)(order->arguments[0], order->arguments, environment);
    code = environment && errno == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
    message = pr_text_printable(error ? error->message : g_strerror(errno));
    g_printerr(_("procroute: cannot start %s: %s\n"), program, message);
    _exit(code);
}

/* Returns whether the child is still there. */
static gboolean
report_status(pid_t child, int signals)
{
    struct signalfd_siginfo info;
    int status;

    if (read(signals, &info, sizeof(info)) < 0 || waitpid(child, &status, WNOHANG | WUNTRACED) <= 0)
        return TRUE;
    send(CHANNEL, &status, sizeof(status), MSG_NOSIGNAL);
    return WIFSTOPPED(status);
}

static void
relay(pid_t child, int signals, gboolean attended)
{
    struct pollfd watched[] = {{signals, POLLIN, 0}, {CHANNEL, POLLIN, 0}};

    for (;;) {
        guint8 number;

        if (poll(watched, G_N_ELEMENTS(watched), -1) < 0)
            continue;
        if (watched[0].revents && !report_status(child, signals))
            return;
        if (!watched[1].revents)
            continue;
        if (read(CHANNEL, &number, 1) == 1) {
            /* Others can do more than end it: SIGUSR1 opens Node.js's debugger. */
            if (attended || number == SIGINT || number == SIGTERM || number == SIGHUP)
                kill(-child, number);
        } else {
            kill(-child, SIGHUP);
            kill(-child, SIGCONT);
            watched[1].fd = -1;
        }
    }
}

static gboolean
launch(Order *order, GError **error)
{
    guint32 id = order->sandbox.id;
    sigset_t blocked, child_only;
    pid_t child;

    sigfillset(&blocked);
    sigprocmask(SIG_SETMASK, &blocked, NULL);
    sigemptyset(&child_only);
    sigaddset(&child_only, SIGCHLD);
    setsid();
    if (order->sandbox.attended && isatty(order->fds[PR_LAUNCH_TERMINAL]))
        ioctl(order->fds[PR_LAUNCH_TERMINAL], TIOCSCTTY, 0);
    child = fork();
    if (child == 0)
        run_child(order);
    if (child < 0)
        return pr_fail_errno(error, errno, "fork");
    setpgid(child, child);
    for (int i = 0; i < PR_LAUNCH_N_FDS; i++)
        close(order->fds[i]);
    /* So that the caller's signals reach no further than the app's own would. */
    if (id ? setgroups(0, NULL) != 0 || setgid(id) != 0 || setuid(id) != 0 : !become(order->user))
        return pr_fail_errno(error, errno, "setuid");
    relay(child, signalfd(-1, &child_only, SFD_CLOEXEC), order->sandbox.attended);
    return TRUE;
}

int
main(void)
{
    static Order order;
    g_autoptr(GError) error = NULL;

    pr_i18n_init();
    if (read_order(&order, &error) && receive_fds(&order, &error) && launch(&order, &error))
        return 0;
    g_printerr("procroute-launch: %s\n", error->message);
    return 1;
}
