/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-launcher.h"

#include "base/pr-error.h"
#include "daemon/bus/pr-authorize.h"

#include <errno.h>
#include <gio/gunixfdlist.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#define LAUNCHER LIBEXECDIR "/procroute-launch"

typedef struct {
    GDBusMethodInvocation *call;
    GUnixFDList *for_caller;
} Start;

void
pr_launcher_refuse(GDBusMethodInvocation *call, const GError *error)
{
    g_dbus_method_invocation_return_error_literal(
        call, G_DBUS_ERROR,
        g_error_matches(error, PR_ERROR, PR_ERROR_AMBIGUOUS) ? G_DBUS_ERROR_INVALID_ARGS
                                                             : G_DBUS_ERROR_FAILED,
        error->message);
}

static void
finish(Start *start, const GError *error)
{
    if (error)
        pr_launcher_refuse(start->call, error);
    else
        g_dbus_method_invocation_return_value_with_unix_fd_list(
            start->call, g_variant_new("(h)", 0), start->for_caller);
    g_clear_object(&start->for_caller);
    g_free(start);
}

/* The launcher's standard input and output. */
static GUnixFDList *
make_fds(Start *start, GVariant *order, GError **error)
{
    gssize size = g_variant_get_size(order);
    int file = memfd_create("order", MFD_CLOEXEC), ends[2];

    if (file < 0 || write(file, g_variant_get_data(order), size) != size ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        pr_fail_errno(error, errno, _("cannot start the app"));
        if (file >= 0)
            close(file);
        return NULL;
    }
    start->for_caller = g_unix_fd_list_new_from_array(&ends[0], 1);
    return g_unix_fd_list_new_from_array((int[]){file, ends[1]}, 2);
}

static void
on_unit_started(GObject *bus, GAsyncResult *result, gpointer start)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply = g_dbus_connection_call_with_unix_fd_list_finish(
        G_DBUS_CONNECTION(bus), NULL, result, &error);

    finish(start, reply ? NULL : error);
}

/* A child of ours would inherit our unit's confinement, and end with it. StandardOutput differs
 * from StandardError, or systemd would make that a copy of the caller's socket. At shutdown only
 * the launcher gets SIGTERM, so that an isolated app's bus outlasts the app. */
static void
start_as_unit(Start *start, GUnixFDList *fds)
{
    g_autofree char *id = g_uuid_string_random();
    g_autofree char *name = g_strdup_printf("procroute-run-%s.service", id);

    g_dbus_connection_call_with_unix_fd_list(
        g_dbus_method_invocation_get_connection(start->call), "org.freedesktop.systemd1",
        "/org/freedesktop/systemd1", "org.freedesktop.systemd1.Manager", "StartTransientUnit",
        g_variant_new_parsed(
            "(%s, 'fail', [('ExecStart', <[(%s, [%s, %s], false)]>),"
            " ('StandardInputFileDescriptor', <handle 0>),"
            " ('StandardOutputFileDescriptor', <handle 1>),"
            " ('StandardOutput', <'null'>), ('StandardError', <'journal'>),"
            " ('KillMode', <'mixed'>), ('CollectMode', <'inactive-or-failed'>)], @a(sa(sv)) [])",
            name, LAUNCHER, LAUNCHER, pr_authorize_caller_label(start->call)),
        NULL, G_DBUS_CALL_FLAGS_NONE, -1, fds, NULL, on_unit_started, start);
}

static void
start_as_child(Start *start, GUnixFDList *fds)
{
    g_autoptr(GSubprocessLauncher) launcher = g_subprocess_launcher_new(G_SUBPROCESS_FLAGS_NONE);
    g_autoptr(GSubprocess) child = NULL;
    g_autoptr(GError) error = NULL;

    g_subprocess_launcher_take_stdin_fd(launcher, g_unix_fd_list_get(fds, 0, NULL));
    g_subprocess_launcher_take_stdout_fd(launcher, g_unix_fd_list_get(fds, 1, NULL));
    child = g_subprocess_launcher_spawn(launcher, &error, LAUNCHER,
                                        pr_authorize_caller_label(start->call), NULL);
    finish(start, child ? NULL : error);
}

void
pr_launcher_start(GDBusMethodInvocation *call, GVariant *order)
{
    Start *start = g_new0(Start, 1);
    g_autoptr(GError) error = NULL;
    g_autoptr(GUnixFDList) fds = make_fds(start, order, &error);

    start->call = call;
    if (!fds)
        finish(start, error);
    else if (sd_booted() > 0)
        start_as_unit(start, fds);
    else
        start_as_child(start, fds);
}
