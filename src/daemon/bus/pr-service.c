/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-service.h"

#include "audit/pr-journal.h"
#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "base/pr-names.h"
#include "daemon/lock/pr-sign.h"
#include "daemon/lock/pr-trust-call.h"
#include "daemon/run/pr-run.h"
#include "daemon/run/pr-shell-call.h"
#include "daemon/status/pr-announcer.h"
#include "daemon/status/pr-explain.h"
#include "daemon/status/pr-get-log.h"
#include "daemon/status/pr-status.h"
#include "data/pr-api.h"
#include "pr-authorize.h"
#include "pr-pause.h"
#include "pr-profile-toggle.h"

#include <systemd/sd-daemon.h>

typedef struct {
    GDBusMethodInvocation *call;
    PrTicket ticket;
    PrNext next; /* or NULL, to answer with nothing */
    gpointer data;
} Waiter;

typedef struct {
    GDBusConnection *bus;
    GMainLoop *loop;
    PrApi *api;
    PrReconciler *reconciler;
    const PrStatusView *view;
    PrProfileToggle *toggle;
    PrAnnouncer *announcer;
    GArray *waiters;
    gboolean ready;
    GError *error;
} Service;

static void
wait_for(Service *service, GDBusMethodInvocation *call, PrTicket ticket)
{
    Waiter waiter = {call, ticket, NULL, NULL};

    g_array_append_val(service->waiters, waiter);
}

static void
answer(Service *service, const Waiter *waiter)
{
    GDBusMethodInvocation *call = waiter->call;
    const PrStatusView *view = service->view;
    const GError *error = view->failure ? view->failure : pr_monitor_error(view->monitor);
    const GError *unsaved = pr_reconciler_save_error(service->reconciler);

    if (error)
        g_dbus_method_invocation_return_error_literal(call, G_DBUS_ERROR, G_DBUS_ERROR_FAILED,
                                                      error->message);
    /* A VPN may connect on a full disk, and a shell open. */
    else if (unsaved && !waiter->next &&
             !g_str_equal(g_dbus_method_invocation_get_method_name(call), "NameTunnel"))
        g_dbus_method_invocation_return_error(
            call, G_DBUS_ERROR, G_DBUS_ERROR_IO_ERROR,
            _("what is in force is not stored, so a restart may undo it: %s; make room or mend the "
              "disk, then run “procroute sync”"),
            unsaved->message);
    else if (!waiter->next)
        g_dbus_method_invocation_return_value(call, NULL);
    if (waiter->next)
        waiter->next(!error, waiter->data);
}

static void
answer_waiters(gpointer data)
{
    Service *service = data;

    for (guint i = service->waiters->len; i > 0; i--) {
        Waiter *waiter = &g_array_index(service->waiters, Waiter, i - 1);

        if (pr_reconciler_has_served(service->reconciler, &waiter->ticket)) {
            answer(service, waiter);
            g_array_remove_index_fast(service->waiters, i - 1);
        }
    }
}

static gboolean
on_get_status(Service *service, GDBusMethodInvocation *call)
{
    g_autofree char *json = pr_status_to_json(service->view);

    pr_api_complete_get_status(service->api, call, json);
    return TRUE;
}

static gboolean
on_sync(Service *service, GDBusMethodInvocation *call)
{
    wait_for(service, call, pr_reconciler_sync(service->reconciler));
    return TRUE;
}

static void
on_pause_changed(gpointer service, GDBusMethodInvocation *call)
{
    on_sync(service, call);
}

static gboolean
on_pause(Service *service, GDBusMethodInvocation *call, guint32 seconds)
{
    pr_pause_serve(call, seconds, g_str_equal(pr_trust_lock(service->view->trust), "fleet"),
                   on_pause_changed, service);
    return TRUE;
}

static gboolean
on_name_tunnel(Service *service, GDBusMethodInvocation *call, const char *uuid, const char *link)
{
    wait_for(service, call, pr_reconciler_name_tunnel(service->reconciler, uuid, link));
    return TRUE;
}

static gboolean
on_engage(Service *service, GDBusMethodInvocation *call, const char *uuid)
{
    pr_profile_toggle_engage(service->toggle, uuid, call);
    return TRUE;
}

static gboolean
on_run(Service *service, GDBusMethodInvocation *call)
{
    pr_run_serve(pr_reconciler_run_view(service->reconciler), call);
    return TRUE;
}

static void
await_shells(gpointer owner, GDBusMethodInvocation *call, PrNext next, gpointer data)
{
    Service *service = owner;
    Waiter waiter = {call, {pr_reconciler_refresh(service->reconciler), 0, FALSE}, next, data};

    g_array_append_val(service->waiters, waiter);
}

static gboolean
on_open_shell(Service *service, GDBusMethodInvocation *call)
{
    pr_shell_call_open(pr_reconciler_run_view(service->reconciler), call, await_shells, service);
    return TRUE;
}

static gboolean
on_end_shell(Service *service, GDBusMethodInvocation *call, guint64 id)
{
    if (pr_shells_end(pr_reconciler_run_view(service->reconciler)->shells, id,
                      pr_authorize_caller_uid(call)))
        await_shells(service, call, NULL, NULL);
    else
        g_dbus_method_invocation_return_error(call, G_DBUS_ERROR, G_DBUS_ERROR_FAILED,
                                              _("you have no open work shell with the number %llu"),
                                              (unsigned long long)id);
    return TRUE;
}

static gboolean
on_explain(Service *service, GDBusMethodInvocation *call)
{
    pr_explain_serve(service->view, call);
    return TRUE;
}

static gboolean
on_sign(Service *service, GDBusMethodInvocation *call)
{
    pr_sign_serve(service->view->trust, call);
    return TRUE;
}

static gboolean
on_forget(Service *service, GDBusMethodInvocation *call, const char *uuid)
{
    wait_for(service, call, pr_reconciler_forget(service->reconciler, uuid));
    return TRUE;
}

static void
accept_profile(GDBusMethodInvocation *call, NMConnection *profile, gboolean unrelated,
               gpointer data)
{
    g_autoptr(PrSecuritySettings) security = pr_security_settings_from_profile(profile);
    const char *uuid = nm_connection_get_uuid(profile);
    Service *service = data;

    pr_announcer_trusted(service->announcer, uuid, nm_connection_get_id(profile));
    wait_for(service, call, pr_reconciler_accept(service->reconciler, uuid, security, unrelated));
}

static gboolean
on_trust(Service *service, GDBusMethodInvocation *call)
{
    pr_trust_call_serve(service->view->lock, call, accept_profile, service);
    return TRUE;
}

static gboolean
on_get_log(Service *service, GDBusMethodInvocation *call, const char *start)
{
    if (!*start)
        pr_reconciler_flush(service->reconciler);
    pr_get_log_serve(service->view->log, call);
    return TRUE;
}

static const struct {
    const char *signal;
    GCallback func;
} handlers[] = {
    {"handle-get-status", G_CALLBACK(on_get_status)},
    {"handle-sync", G_CALLBACK(on_sync)},
    {"handle-pause", G_CALLBACK(on_pause)},
    {"handle-get-log", G_CALLBACK(on_get_log)},
    {"handle-explain", G_CALLBACK(on_explain)},
    {"handle-run", G_CALLBACK(on_run)},
    {"handle-open-shell", G_CALLBACK(on_open_shell)},
    {"handle-end-shell", G_CALLBACK(on_end_shell)},
    {"handle-sign", G_CALLBACK(on_sign)},
    {"handle-forget", G_CALLBACK(on_forget)},
    {"handle-trust", G_CALLBACK(on_trust)},
    {"handle-trust-unrelated", G_CALLBACK(on_trust)},
    {"handle-name-tunnel", G_CALLBACK(on_name_tunnel)},
    {"handle-engage", G_CALLBACK(on_engage)},
};

static void
on_name_acquired(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *name,
                 G_GNUC_UNUSED gpointer data)
{
    sd_notify(FALSE, "READY=1");
}

static void
on_name_lost(G_GNUC_UNUSED GDBusConnection *bus, const char *name, gpointer data)
{
    Service *service = data;

    if (!service->error)
        pr_fail(&service->error, PR_ERROR_FAILED,
                _("cannot own %s on the system bus; check that its D-Bus policy is installed"),
                name);
    g_main_loop_quit(service->loop);
}

static void
on_reconciled(gpointer data)
{
    Service *service = data;
    const PrStatusView *view = service->view;

    /* A daemon that cannot even start enforcing must not look healthy. */
    if (!service->ready && view->failure) {
        /* More passes may end before the loop does. */
        if (!service->error)
            service->error = g_error_copy(view->failure);
        g_main_loop_quit(service->loop);
        return;
    }
    if (!service->ready)
        g_bus_own_name_on_connection(service->bus, PR_BUS_NAME, G_BUS_NAME_OWNER_FLAGS_DO_NOT_QUEUE,
                                     on_name_acquired, on_name_lost, service, NULL);
    service->ready = TRUE;
    pr_announcer_update(service->announcer);
    answer_waiters(service);
    pr_profile_toggle_update(service->toggle);
    pr_api_emit_changed(service->api);
}

static void
on_switched_off(const char *path, gpointer service)
{
    pr_profile_toggle_switched_off(((Service *)service)->toggle, path);
}

static void
on_logged(gpointer service)
{
    pr_api_emit_logged(((Service *)service)->api);
}

gboolean
pr_service_run(GDBusConnection *bus, GError **error)
{
    /* Threads may still be using it as the process ends. */
    static Service service;
    PrReconcilerOptions options = {PR_STATE_DIR,
                                   PR_RUNTIME_DIR,
                                   PR_LOG_DIR,
                                   PR_HOMES_DIR,
                                   pr_authorities_load,
                                   PR_ASK_AGAIN_SECONDS,
                                   on_reconciled,
                                   answer_waiters,
                                   on_switched_off,
                                   on_logged,
                                   &service};

    service = (Service){bus, g_main_loop_new(NULL, FALSE), pr_api_skeleton_new(),
                        .waiters = g_array_new(FALSE, FALSE, sizeof(Waiter))};
    service.reconciler = pr_reconciler_new(bus, &options, error);
    if (!service.reconciler)
        return FALSE;
    service.view = pr_reconciler_view(service.reconciler);
    service.announcer = pr_announcer_new(service.view);
    service.toggle = pr_profile_toggle_new(bus, service.reconciler);
    /* For good: while nobody owns it, GLib runs a method on the thread that authorized the call. */
    g_main_context_acquire(NULL);
    g_signal_connect(service.api, "g-authorize-method", G_CALLBACK(pr_authorize_check), NULL);
    for (guint i = 0; i < G_N_ELEMENTS(handlers); i++)
        g_signal_connect_swapped(service.api, handlers[i].signal, handlers[i].func, &service);
    if (!g_dbus_interface_skeleton_export(G_DBUS_INTERFACE_SKELETON(service.api), bus, PR_BUS_PATH,
                                          error))
        return FALSE;
    pr_instance_run(service.loop);
    pr_reconciler_free(service.reconciler);
    pr_announcer_free(service.announcer);
    pr_journal_drain();
    if (service.error)
        g_propagate_error(error, service.error);
    return !service.error;
}
