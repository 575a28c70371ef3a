/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-run.h"

#include "apps/pr-users.h"
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "daemon/bus/pr-authorize.h"
#include "pr-run-order.h"

#include <errno.h>
#include <gio/gunixfdlist.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#define LAUNCHER LIBEXECDIR "/procroute-launch"

typedef struct {
    const PrView *view;
    GDBusMethodInvocation *call;
    GStrv account;
    PrDisplay display;
    guint32 home;
    GVariant *order;
    GUnixFDList *for_caller;
} Run;

static void
finish(Run *run, const GError *error)
{
    if (error)
        g_dbus_method_invocation_return_error_literal(
            run->call, G_DBUS_ERROR,
            g_error_matches(error, PR_ERROR, PR_ERROR_AMBIGUOUS) ? G_DBUS_ERROR_INVALID_ARGS
                                                                 : G_DBUS_ERROR_FAILED,
            error->message);
    else if (run->for_caller)
        g_dbus_method_invocation_return_value_with_unix_fd_list(run->call, g_variant_new("(h)", 0),
                                                                run->for_caller);
    g_clear_pointer(&run->order, g_variant_unref);
    g_clear_object(&run->for_caller);
    g_strfreev(run->account);
    g_free(run->display.path);
    g_free(run);
}

/* Sets `home`, if that is given, to what pr_run_order_home() says. */
static GVariant *
make_order(const Run *run, PrHome **home, GError **error)
{
    g_autofree const char **arguments = NULL;
    g_autofree const char **environment = NULL;
    PrRunRequest request = {pr_authorize_caller_uid(run->call), .display = &run->display,
                            .home = run->home};
    GVariant *order;

    g_variant_get(g_dbus_method_invocation_get_parameters(run->call), "(&s^a&ay^a&ay)",
                  &request.app, &arguments, &environment);
    request.arguments = arguments;
    request.environment = environment;
    request.account = (const char *const *)run->account;
    order = pr_run_order_new(run->view, &request, error);
    if (order && home)
        *home = pr_run_order_home(run->view, &request);
    return order;
}

/* The launcher's standard input and output. */
static GUnixFDList *
make_fds(Run *run, GError **error)
{
    gssize size = g_variant_get_size(run->order);
    int order = memfd_create("order", MFD_CLOEXEC), ends[2];

    if (order < 0 || write(order, g_variant_get_data(run->order), size) != size ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        pr_fail_errno(error, errno, _("cannot start the app"));
        if (order >= 0)
            close(order);
        return NULL;
    }
    run->for_caller = g_unix_fd_list_new_from_array(&ends[0], 1);
    return g_unix_fd_list_new_from_array((int[]){order, ends[1]}, 2);
}

static void
on_unit_started(GObject *bus, GAsyncResult *result, gpointer run)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply = g_dbus_connection_call_with_unix_fd_list_finish(
        G_DBUS_CONNECTION(bus), NULL, result, &error);

    finish(run, reply ? NULL : error);
}

/* A child of ours would inherit our unit's confinement, and end with it. StandardOutput differs
 * from StandardError, or systemd would make that a copy of the caller's socket. */
static void
start_as_unit(Run *run, GUnixFDList *fds)
{
    g_autofree char *id = g_uuid_string_random();
    g_autofree char *name = g_strdup_printf("procroute-run-%s.service", id);

    g_dbus_connection_call_with_unix_fd_list(
        g_dbus_method_invocation_get_connection(run->call), "org.freedesktop.systemd1",
        "/org/freedesktop/systemd1", "org.freedesktop.systemd1.Manager", "StartTransientUnit",
        g_variant_new_parsed("(%s, 'fail', [('ExecStart', <[(%s, [%s], false)]>),"
                             " ('StandardInputFileDescriptor', <handle 0>),"
                             " ('StandardOutputFileDescriptor', <handle 1>),"
                             " ('StandardOutput', <'null'>), ('StandardError', <'journal'>),"
                             " ('CollectMode', <'inactive-or-failed'>)], @a(sa(sv)) [])",
                             name, LAUNCHER, LAUNCHER),
        NULL, G_DBUS_CALL_FLAGS_NONE, -1, fds, NULL, on_unit_started, run);
}

static void
start_as_child(Run *run, GUnixFDList *fds)
{
    g_autoptr(GSubprocessLauncher) launcher = g_subprocess_launcher_new(G_SUBPROCESS_FLAGS_NONE);
    g_autoptr(GSubprocess) child = NULL;
    g_autoptr(GError) error = NULL;

    g_subprocess_launcher_take_stdin_fd(launcher, g_unix_fd_list_get(fds, 0, NULL));
    g_subprocess_launcher_take_stdout_fd(launcher, g_unix_fd_list_get(fds, 1, NULL));
    child = g_subprocess_launcher_spawn(launcher, &error, LAUNCHER, NULL);
    finish(run, child ? NULL : error);
}

static void
on_authorized(gboolean authorized, gpointer data)
{
    Run *run = data;
    g_autoptr(GError) error = NULL;
    /* The policy may have changed while the prompt was open. */
    g_autoptr(GVariant) order = authorized ? make_order(run, NULL, &error) : NULL;
    g_autoptr(GUnixFDList) fds = NULL;

    if (order && !g_variant_equal(order, run->order))
        pr_fail(&error, PR_ERROR_FAILED, _("the policy changed meanwhile; try again"));
    else if (order)
        fds = make_fds(run, &error);
    if (!fds)
        finish(run, error);
    else if (sd_booted() > 0)
        start_as_unit(run, fds);
    else
        start_as_child(run, fds);
}

static void
ask(Run *run)
{
    g_autoptr(GHashTable) details = pr_data_new();
    GDBusMethodInvocation *call = run->call;
    const char *app;

    if (!pr_run_order_needs_password(run->order)) {
        on_authorized(TRUE, run);
        return;
    }
    g_variant_get_child(g_dbus_method_invocation_get_parameters(call), 0, "&s", &app);
    g_hash_table_insert(details, g_strdup("app"),
                        pr_key_normalize(strrchr(app, '/') ? strrchr(app, '/') + 1 : app));
    g_hash_table_insert(details, g_strdup("program"), pr_run_order_program(run->order));
    g_hash_table_insert(details, g_strdup("command_line"), pr_run_order_describe(run->order));
    pr_authorize_ask(call, details, on_authorized, run);
}

static void
on_home_found(guint32 id, const GError *failure, gpointer data)
{
    g_autoptr(GError) error = NULL;
    Run *run = data;

    run->home = id;
    g_variant_unref(run->order);
    run->order = id ? make_order(run, NULL, &error) : NULL;
    if (run->order)
        ask(run);
    else
        finish(run, id ? error : failure);
}

static void
on_user_found(G_GNUC_UNUSED GObject *source, G_GNUC_UNUSED GAsyncResult *result, gpointer data)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(PrHome) home = NULL;
    Run *run = data;

    run->order = make_order(run, &home, &error);
    if (!run->order)
        finish(run, error);
    else if (home)
        pr_homes_claim(run->view->homes, home, on_home_found, run);
    else
        ask(run);
}

static void
find_user(GTask *task, gpointer call, gpointer data, G_GNUC_UNUSED GCancellable *cancellable)
{
    Run *run = data;

    run->account = pr_users_environment(pr_authorize_caller_uid(call));
    run->display = pr_display_find(pr_authorize_caller_uid(call));
    g_task_return_boolean(task, TRUE);
}

void
pr_run_serve(const PrView *view, GDBusMethodInvocation *call)
{
    Run *run = g_new(Run, 1);
    g_autoptr(GTask) task = g_task_new(call, NULL, on_user_found, run);

    *run = (Run){view, call, .account = NULL};
    g_task_set_task_data(task, run, NULL);
    g_task_run_in_thread(task, find_user);
}
