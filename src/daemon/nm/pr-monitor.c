/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-monitor.h"

#include "base/pr-error.h"
#include "base/pr-job.h"
#include "pr-unseen-edits.h"

#define RETRY_MS 500

struct PrMonitor {
    GDBusConnection *bus;
    PrMonitorCallbacks callbacks;
    gpointer data;
    PrRestorer *restorer;
    PrShadowed *shadowed;
    PrUnseenEdits *edits;
    PrSnapshot *snapshot;
    GError *error;
    GHashTable *signalled; /* paths of such objects, since the last attempt began */
    gboolean restarted;    /* so no path means what it did */
    guint64 started;
    guint64 finished;
    guint64 wanted;
    guint64 dns_changes;
    guint idle;
    guint retry;
    PrJob *job;
    GArray *subscriptions;
};

typedef struct {
    PrMonitor *monitor;
    PrSnapshotRequest request;
    PrSnapshot *snapshot;
    GError *error;
} Attempt;

static void
attempt_free(gpointer data)
{
    g_autofree Attempt *attempt = data;

    g_hash_table_unref(attempt->request.unchanged);
    g_hash_table_unref(attempt->request.tunnelled);
    g_clear_pointer(&attempt->snapshot, pr_snapshot_free);
    g_clear_error(&attempt->error);
}

static void
take(gpointer data)
{
    Attempt *attempt = data;

    attempt->snapshot = pr_snapshot_take(&attempt->request, &attempt->error);
}

static gboolean start(gpointer data);

static gboolean
on_retry(gpointer data)
{
    PrMonitor *monitor = data;

    monitor->retry = 0;
    pr_monitor_refresh(monitor);
    return G_SOURCE_REMOVE;
}

static void
on_taken(gpointer data)
{
    Attempt *attempt = data;
    PrMonitor *monitor = attempt->monitor;

    monitor->job = NULL;
    if (attempt->snapshot)
        pr_unseen_edits_check(monitor->edits, attempt->snapshot, monitor->snapshot,
                              monitor->started);
    g_clear_pointer(&monitor->snapshot, pr_snapshot_free);
    g_clear_error(&monitor->error);
    monitor->snapshot = g_steal_pointer(&attempt->snapshot);
    monitor->error = g_steal_pointer(&attempt->error);
    monitor->finished = monitor->started;
    if (monitor->wanted > monitor->finished)
        monitor->idle = g_idle_add_full(G_PRIORITY_DEFAULT, start, monitor, NULL);
    else if (g_error_matches(monitor->error, PR_ERROR, PR_ERROR_FAILED) && !monitor->retry)
        monitor->retry = g_timeout_add(RETRY_MS, on_retry, monitor);
    monitor->callbacks.refreshed(monitor->data);
}

/* A new tunnel is held until a snapshot is complete, and laptops collect hundreds of profiles. */
static GHashTable *
list_unchanged(const PrMonitor *monitor)
{
    GHashTable *unchanged = pr_profiles_new();
    GHashTableIter iter;
    gpointer path, profile;

    if (monitor->snapshot && !monitor->restarted) {
        g_hash_table_iter_init(&iter, monitor->snapshot->profiles);
        while (g_hash_table_iter_next(&iter, &path, &profile)) {
            if (!g_hash_table_contains(monitor->signalled, path) &&
                !((PrProfile *)profile)->trouble)
                pr_profiles_add(unchanged, profile);
        }
    }
    return unchanged;
}

static gboolean
start(gpointer data)
{
    static const PrJobKind kind = {take, NULL, on_taken, attempt_free};
    Attempt *attempt = g_new(Attempt, 1);
    PrMonitor *monitor = data;

    *attempt = (Attempt){monitor, .request = {monitor->bus, list_unchanged(monitor),
                                              monitor->callbacks.list_tunnelled(monitor->data),
                                              monitor->restorer, monitor->shadowed}};
    g_hash_table_remove_all(monitor->signalled);
    monitor->restarted = FALSE;
    monitor->idle = 0;
    monitor->started++;
    monitor->job = pr_job_start(&kind, attempt);
    return G_SOURCE_REMOVE;
}

guint64
pr_monitor_refresh(PrMonitor *monitor)
{
    monitor->wanted = pr_monitor_next(monitor);
    if (monitor->started == monitor->finished && !monitor->idle)
        monitor->idle = g_idle_add_full(G_PRIORITY_DEFAULT, start, monitor, NULL);
    return monitor->wanted;
}

static gboolean
announces_dns_servers(GVariant *arguments)
{
    g_autoptr(GVariant) changed = g_variant_is_of_type(arguments, G_VARIANT_TYPE("(sa{sv}as)"))
                                      ? g_variant_get_child_value(arguments, 1)
                                      : NULL;

    return changed && (g_variant_lookup(changed, "NameserverData", "*", NULL) ||
                       g_variant_lookup(changed, "Nameservers", "*", NULL));
}

static void
on_signal(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender, const char *path,
          G_GNUC_UNUSED const char *interface, const char *name, GVariant *arguments, gpointer data)
{
    PrMonitor *monitor = data;
    guint32 state, reason;

    g_hash_table_add(monitor->signalled, g_strdup(path));
    monitor->dns_changes += announces_dns_servers(arguments);
    if (g_str_equal(name, "Updated"))
        pr_unseen_edits_note_edit(monitor->edits, path, pr_monitor_next(monitor));
    if (g_str_has_prefix(path, NM_DBUS_PATH "/ActiveConnection/"))
        pr_unseen_edits_note_active(monitor->edits, path, monitor->snapshot,
                                    pr_monitor_next(monitor));
    if (g_str_equal(name, "StateChanged") &&
        g_variant_is_of_type(arguments, G_VARIANT_TYPE("(uu)"))) {
        g_variant_get(arguments, "(uu)", &state, &reason);
        if (state >= NM_ACTIVE_CONNECTION_STATE_DEACTIVATING &&
            reason == NM_ACTIVE_CONNECTION_STATE_REASON_USER_DISCONNECTED)
            monitor->callbacks.switched_off(path, monitor->data);
    }
    pr_monitor_refresh(monitor);
}

static void
on_owner_changed(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender,
                 G_GNUC_UNUSED const char *path, G_GNUC_UNUSED const char *interface,
                 G_GNUC_UNUSED const char *name, G_GNUC_UNUSED GVariant *arguments, gpointer data)
{
    PrMonitor *monitor = data;

    monitor->restarted = TRUE;
    pr_monitor_refresh(monitor);
}

static void
subscribe(PrMonitor *monitor, const char *sender, const char *interface, const char *name,
          const char *first_argument, GDBusSignalCallback callback)
{
    guint id = g_dbus_connection_signal_subscribe(monitor->bus, sender, interface, name, NULL,
                                                  first_argument, G_DBUS_SIGNAL_FLAGS_NONE,
                                                  callback, monitor, NULL);

    g_array_append_val(monitor->subscriptions, id);
}

PrMonitor *
pr_monitor_new(GDBusConnection *bus, const PrMonitorCallbacks *callbacks, gpointer data)
{
    /* Only these, so that a Wi-Fi scan does not wake us. */
    static const char *const interfaces[] = {
        NM_DBUS_INTERFACE_SETTINGS, NM_DBUS_INTERFACE_SETTINGS_CONNECTION,
        NM_DBUS_INTERFACE_ACTIVE_CONNECTION, NM_DBUS_INTERFACE_IP4_CONFIG,
        NM_DBUS_INTERFACE_IP6_CONFIG};
    PrMonitor *monitor = g_new(PrMonitor, 1);

    *monitor =
        (PrMonitor){g_object_ref(bus),
                    *callbacks,
                    data,
                    .restorer = pr_restorer_new(bus),
                    .shadowed = pr_shadowed_new(),
                    .edits = pr_unseen_edits_new(),
                    .subscriptions = g_array_new(FALSE, FALSE, sizeof(guint)),
                    .signalled = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL)};
    pr_fail(&monitor->error, PR_ERROR_NOT_FOUND, _("NetworkManager has not answered yet"));
    for (guint i = 0; i < G_N_ELEMENTS(interfaces); i++) {
        subscribe(monitor, NM_DBUS_SERVICE, interfaces[i], NULL, NULL, on_signal);
        subscribe(monitor, NM_DBUS_SERVICE, "org.freedesktop.DBus.Properties", "PropertiesChanged",
                  interfaces[i], on_signal);
    }
    subscribe(monitor, "org.freedesktop.DBus", "org.freedesktop.DBus", "NameOwnerChanged",
              NM_DBUS_SERVICE, on_owner_changed);
    pr_monitor_refresh(monitor);
    return monitor;
}

void
pr_monitor_free(PrMonitor *monitor)
{
    for (guint i = 0; i < monitor->subscriptions->len; i++)
        g_dbus_connection_signal_unsubscribe(monitor->bus,
                                             g_array_index(monitor->subscriptions, guint, i));
    g_clear_handle_id(&monitor->idle, g_source_remove);
    g_clear_handle_id(&monitor->retry, g_source_remove);
    /* A thread that still waits for NetworkManager keeps all that it uses. */
    if (monitor->job) {
        pr_job_abandon(monitor->job);
        return;
    }
    pr_restorer_free(monitor->restorer);
    pr_shadowed_free(monitor->shadowed);
    pr_unseen_edits_free(monitor->edits);
    g_clear_pointer(&monitor->snapshot, pr_snapshot_free);
    g_clear_error(&monitor->error);
    g_hash_table_unref(monitor->signalled);
    g_array_unref(monitor->subscriptions);
    g_object_unref(monitor->bus);
    g_free(monitor);
}

guint64
pr_monitor_next(const PrMonitor *monitor)
{
    return monitor->started + 1;
}

guint64
pr_monitor_finished(const PrMonitor *monitor)
{
    return monitor->finished;
}

guint64
pr_monitor_dns_changes(const PrMonitor *monitor)
{
    return monitor->dns_changes;
}

const PrSnapshot *
pr_monitor_snapshot(const PrMonitor *monitor)
{
    return monitor->snapshot;
}

const GError *
pr_monitor_error(const PrMonitor *monitor)
{
    return monitor->error;
}

void
pr_monitor_forget_split_keys(PrMonitor *monitor)
{
    pr_restorer_forget(monitor->restorer);
}
