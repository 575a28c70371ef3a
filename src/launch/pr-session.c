/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-session.h"

#include "apps/pr-home.h"
#include "base/pr-error.h"
#include "pr-home-folder.h"
#include "pr-portals.h"
#include "pr-sandbox.h"
#include "pr-seat.h"
#include "pr-tickets.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define SCRATCH_LIMITS "mode=700,size=25%,nr_inodes=262144"
#define PAUSE_MS 20
#define START_MS 5000    /* for a helper to get ready */
#define QUIT_MS 10000    /* for the app to save its work */
#define LEFTOVER_MS 3000 /* for its background processes */
#define DELIVER_MS 60000 /* for files that it saved to reach the user's folders */
#define DEVICE_PRIORITY (-10)

/* It starts no services, which would share the app's grants. */
#define BUS_CONFIG                                                                                 \
    "<busconfig><type>session</type><listen>unix:runtime=yes</listen><auth>EXTERNAL</auth>"        \
    "<policy context='default'><allow send_destination='*'/><allow receive_sender='*'/>"           \
    "<allow own='*'/></policy></busconfig>"

/* What the supervisor polls. The instances' sockets follow. */
enum {
    LISTENER,
    SIGNALS,
    PORTALS,
    LOGINS,
    DEVICES,
    N_FIXED
};

typedef struct {
    const PrIsolation *isolation;
    struct sockaddr_un address;
    char *scratch;
    GArray *polled; /* struct pollfd */
} Session;

static struct pollfd *
polled(const Session *session, guint index)
{
    return &g_array_index(session->polled, struct pollfd, index);
}

static void
add_polled(Session *session, int fd)
{
    g_array_append_vals(session->polled, &(struct pollfd){fd, POLLIN, 0}, 1);
}

static gboolean
await_input(int fd, int milliseconds)
{
    return fd >= 0 && poll(&(struct pollfd){fd, POLLIN, 0}, 1, milliseconds) > 0;
}

/* Whoever reads the caller's pipes waits until every copy of them is closed. */
static void
close_all_but(int first, int second)
{
    int null = open("/dev/null", O_RDWR);

    dup2(null, STDIN_FILENO);
    dup2(null, STDOUT_FILENO);
    for (int fd = STDERR_FILENO + 1; fd < MAX(first, second); fd++) {
        if (fd != first && fd != second)
            close(fd);
    }
    closefrom(MAX(first, second) + 1);
}

static void
run_bus(const PrIsolation *isolation, int link)
{
    char *none[] = {NULL};
    PrIsolation bare = {isolation->user, isolation->label, isolation->id,
                        .shares = none,  .wayland = "",    .environment = none};
    g_auto(GStrv) environment = pr_sandbox_enter(&bare, NULL);
    g_autofree char *config = g_strdup_printf("/run/user/%u/bus.conf", isolation->id);
    char *command[] = {"dbus-daemon",   "--nofork", "--nosyslog", "--print-address",
                       "--config-file", config,     NULL};
    sigset_t no_signals;

    sigemptyset(&no_signals);
    sigprocmask(SIG_SETMASK, &no_signals, NULL);
    dup2(STDOUT_FILENO, STDERR_FILENO);
    dup2(link, STDOUT_FILENO);
    if (environment && g_file_set_contents(config, BUS_CONFIG, -1, NULL))
        execvpe(command[0], command, environment);
}

/* A helper starts in the app's runtime directory, and writes to its link when it is ready. */
static int
start_helper(const Session *session, void (*run)(const PrIsolation *isolation, int link))
{
    char ready[PATH_MAX];
    int ends[2];
    pid_t helper;

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return -1;
    helper = fork();
    if (helper == 0) {
        close_all_but(ends[1], ends[1]);
        if (chdir(session->scratch) == 0 && chdir("run") == 0)
            run(session->isolation, ends[1]);
        _exit(0);
    }
    close(ends[1]);
    /* The app starts without waiting for one that is late. */
    if (!await_input(ends[0], START_MS) || read(ends[0], ready, sizeof(ready)) > 0)
        return ends[0];
    close(ends[0]);
    if (helper > 0)
        waitpid(helper, NULL, 0);
    return -1;
}

static void
accept_instance(Session *session)
{
    int fd = accept4(polled(session, LISTENER)->fd, NULL, NULL, SOCK_CLOEXEC);

    if (fd >= 0) {
        send(fd, "", 1, MSG_NOSIGNAL);
        add_polled(session, fd);
    }
}

static void
drop_ended_instances(Session *session)
{
    for (guint i = session->polled->len; i > N_FIXED; i--) {
        if (polled(session, i - 1)->revents) {
            close(polled(session, i - 1)->fd);
            g_array_remove_index(session->polled, i - 1);
        }
    }
}

/* The portal relay writes a byte when the desktop announces the logout. It may also just end. */
static gboolean
desktop_is_ending(Session *session)
{
    struct pollfd *link = polled(session, PORTALS);
    char byte;

    if (!link->revents)
        return FALSE;
    if (read(link->fd, &byte, 1) == 1)
        return byte == PR_PORTALS_LOGOUT;
    close(link->fd);
    link->fd = -1;
    return FALSE;
}

/* Until the last instance has gone, or the app must end. */
static void
serve(Session *session, PrSeat *seat)
{
    do {
        if (poll(polled(session, 0), session->polled->len, -1) < 0)
            continue;
        if (polled(session, SIGNALS)->revents || desktop_is_ending(session) ||
            ((polled(session, LOGINS)->revents || polled(session, DEVICES)->revents) &&
             !pr_seat_update(seat)))
            return;
        drop_ended_instances(session);
        if (polled(session, LISTENER)->revents)
            accept_instance(session);
    } while (session->polled->len > N_FIXED);
}

static void
end_instances(Session *session)
{
    gint64 deadline = g_get_monotonic_time() / 1000 + QUIT_MS;

    for (guint i = N_FIXED; i < session->polled->len; i++)
        shutdown(polled(session, i)->fd, SHUT_WR);
    for (guint i = N_FIXED; i < session->polled->len; i++)
        await_input(polled(session, i)->fd, (int)MAX(deadline - g_get_monotonic_time() / 1000, 0));
}

/* As the app's user, since the kernel then misses no process that is just forking. */
static void
signal_all(guint32 id, int number)
{
    pid_t child = fork();

    if (child == 0)
        _exit(setuid(id) != 0 || kill(-1, number) != 0);
    waitpid(child, NULL, 0);
}

static void
await_processes(guint32 id)
{
    for (int waited = 0; waited < LEFTOVER_MS; waited += PAUSE_MS) {
        while (waitpid(-1, NULL, WNOHANG) > 0)
            ;
        if (!pr_home_is_in_use(id))
            return;
        g_usleep(PAUSE_MS * 1000UL);
    }
}

/* The app's main processes first, while their children and their bus are still there. */
static void
end_app(Session *session)
{
    guint32 id = session->isolation->id;
    int portals = polled(session, PORTALS)->fd;
    char byte;

    unlink(session->address.sun_path);
    close(polled(session, LISTENER)->fd);
    end_instances(session);
    signal_all(id, SIGTERM);
    shutdown(portals, SHUT_WR);
    while (await_input(portals, DELIVER_MS) && read(portals, &byte, 1) == 1)
        ;
    await_processes(id);
    signal_all(id, SIGKILL);
    await_processes(id);
}

G_GNUC_NORETURN static void
supervise(Session *session, int listener, int lock)
{
    sigset_t ending;
    PrSeat *seat;

    close_all_but(listener, lock);
    setsid();
    sigemptyset(&ending);
    sigaddset(&ending, SIGTERM);
    session->polled = g_array_new(FALSE, FALSE, sizeof(struct pollfd));
    add_polled(session, listener);
    add_polled(session, signalfd(-1, &ending, SFD_CLOEXEC));
    add_polled(session,
               start_helper(session, run_bus) >= 0 ? start_helper(session, pr_portals_run) : -1);
    start_helper(session, pr_tickets_run);
    seat = pr_seat_new(session->isolation);
    add_polled(session, pr_seat_logins_fd(seat));
    add_polled(session, pr_seat_devices_fd(seat));
    /* A new device must be the app's before udev tells the app of it. */
    setpriority(PRIO_PROCESS, 0, DEVICE_PRIORITY);
    serve(session, seat);
    setpriority(PRIO_PROCESS, 0, 0);
    pr_seat_free(seat);
    end_app(session);
    umount2(session->scratch, MNT_DETACH);
    rmdir(session->scratch);
    _exit(0);
}

/* A file system of its own, so that the app cannot fill the machine's /run. */
static gboolean
mount_scratch(const Session *session, GError **error)
{
    static const char *const names[] = {"tmp", "run"};
    guint32 id = session->isolation->id;

    /* That of a supervisor that was killed. */
    umount2(session->scratch, MNT_DETACH);
    mkdir(session->scratch, 0700);
    if (mount("tmpfs", session->scratch, "tmpfs", MS_NOSUID | MS_NODEV, SCRATCH_LIMITS) != 0)
        return pr_fail_errno(error, errno, _("cannot mount on %s"), session->scratch);
    for (guint i = 0; i < G_N_ELEMENTS(names); i++) {
        g_autofree char *path = g_build_filename(session->scratch, names[i], NULL);

        if (mkdir(path, 0700) != 0 || chown(path, id, id) != 0)
            return pr_fail_errno(error, errno, _("cannot create %s"), path);
    }
    return TRUE;
}

static gboolean
connect_to(const Session *session, int link)
{
    return connect(link, (const struct sockaddr *)&session->address, sizeof(session->address)) == 0;
}

/* The link is connected before the fork, so the supervisor always has a first instance. */
static gboolean
start_session(Session *session, int link, int lock, GError **error)
{
    const struct passwd *user = session->isolation->user;
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    pid_t child;

    /* For what is opened with the user's rights. */
    initgroups(user->pw_name, user->pw_gid);
    if (!pr_home_folder_prepare(session->isolation, error) || !mount_scratch(session, error))
        return FALSE;
    unlink(session->address.sun_path);
    if (bind(listener, (struct sockaddr *)&session->address, sizeof(session->address)) != 0 ||
        listen(listener, SOMAXCONN) != 0 || !connect_to(session, link))
        return pr_fail_errno(error, errno, _("cannot create %s"), session->address.sun_path);
    child = fork();
    if (child > 0)
        supervise(session, listener, lock);
    close(listener);
    return child == 0 || pr_fail_errno(error, errno, "fork");
}

/* A supervisor holds the lock from before it listens until it has cleaned up. */
static int
try_to_join(Session *session, GError **error)
{
    g_autofree char *path = g_strconcat(session->scratch, ".lock", NULL);
    int link = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    int lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    gboolean connected;
    char byte;

    if (lock < 0)
        connected = pr_fail_errno(error, errno, _("cannot create %s"), path);
    else if (flock(lock, LOCK_EX | LOCK_NB) == 0)
        connected = start_session(session, link, lock, error);
    else
        connected = connect_to(session, link);
    if (lock >= 0)
        close(lock);
    if (connected && read(link, &byte, 1) == 1)
        return link;
    close(link);
    return -1;
}

int
pr_session_join(const PrIsolation *isolation, GError **error)
{
    g_autofree char *scratch = g_strdup_printf(PR_SCRATCH_DIR "/%u", isolation->id);
    Session session = {isolation, {.sun_family = AF_UNIX}, scratch, NULL};
    int link;

    g_snprintf(session.address.sun_path, sizeof(session.address.sun_path), "%s.socket", scratch);
    mkdir(PR_SCRATCH_DIR, 0700);
    while ((link = try_to_join(&session, error)) < 0 && !*error)
        g_usleep(PAUSE_MS * 1000UL);
    return link;
}
