/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "stand-ins.h"

#include "apps/pr-item-lookup.h"
#include "apps/pr-users.h"
#include "audit/pr-journal.h"
#include "base/pr-error.h"
#include "daemon/nm/pr-monitor.h"
#include "fallback/pr-fallback.h"
#include "loader/pr-dns-maps.h"
#include "loader/pr-events.h"
#include "loader/pr-pins.h"
#include "loader/pr-registry.h"
#include "net/pr-network-watch.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"

#define FAKE(type, name, ...)                                                                      \
    __typeof__(name) __wrap_##name;                                                                \
    type __wrap_##name(__VA_ARGS__)

Outside outside;

static GMutex gate_lock;
static GCond gate_opened;
static const char *hung_item;

static void
forget_outside(gpointer data)
{
    g_clear_pointer(&outside.rows, g_array_unref);
    g_array_unref(outside.sockets);
}

void
outside_reset(void)
{
    outside = (Outside){laptop_new(), .sockets = g_array_new(FALSE, FALSE, sizeof(PrSocket))};
    g_test_queue_destroy(forget_outside, NULL);
}

void
outside_hang(const char *item)
{
    g_mutex_lock(&gate_lock);
    hung_item = item;
    g_cond_broadcast(&gate_opened);
    g_mutex_unlock(&gate_lock);
}

__typeof__(pr_item_lookup) __real_pr_item_lookup;

FAKE(PrItemResult *, pr_item_lookup, PrItemKind kind, const char *item, const PrObserver *observer)
{
    g_mutex_lock(&gate_lock);
    while (g_strcmp0(item, hung_item) == 0)
        g_cond_wait(&gate_opened, &gate_lock);
    g_mutex_unlock(&gate_lock);
    return __real_pr_item_lookup(kind, item, observer);
}

FAKE(gboolean, pr_users_add, GArray *uids, const char *item, const PrObserver *observer)
{
    guint uid = g_atomic_int_get(&outside.member);

    pr_intervals_add(uids, uid, uid);
    return TRUE;
}

FAKE(guint64, pr_learned_secret, PrEnforcer *enforcer)
{
    return 1;
}

FAKE(char *, pr_learned_name_of, const PrEnforcer *enforcer, PrAddr addr)
{
    return NULL;
}

FAKE(void, pr_journal_send, GPtrArray *fields)
{
    g_ptr_array_unref(fields);
}

struct PrMonitor {
    PrMonitorCallbacks callbacks;
    gpointer data;
    GError *absence;
    guint64 finished;
    guint idle;
};

static gboolean
take_snapshot(gpointer data)
{
    PrMonitor *monitor = data;

    monitor->idle = 0;
    monitor->finished++;
    monitor->callbacks.refreshed(monitor->data);
    return G_SOURCE_REMOVE;
}

FAKE(guint64, pr_monitor_refresh, PrMonitor *monitor)
{
    if (!monitor->idle)
        monitor->idle = g_idle_add(take_snapshot, monitor);
    return monitor->finished + 1;
}

FAKE(PrMonitor *, pr_monitor_new, GDBusConnection *bus, const PrMonitorCallbacks *callbacks,
     gpointer data)
{
    PrMonitor *monitor = g_new(PrMonitor, 1);

    *monitor =
        (PrMonitor){*callbacks, data, g_error_new(PR_ERROR, PR_ERROR_NOT_FOUND, "away"), 0, 0};
    __wrap_pr_monitor_refresh(monitor);
    return monitor;
}

FAKE(void, pr_monitor_free, PrMonitor *monitor)
{
    g_clear_handle_id(&monitor->idle, g_source_remove);
    g_error_free(monitor->absence);
    g_free(monitor);
}

FAKE(guint64, pr_monitor_finished, const PrMonitor *monitor)
{
    return monitor->finished;
}

FAKE(guint64, pr_monitor_next, const PrMonitor *monitor)
{
    return monitor->finished + 1;
}

FAKE(guint64, pr_monitor_dns_changes, const PrMonitor *monitor)
{
    return 0;
}

FAKE(const PrSnapshot *, pr_monitor_snapshot, const PrMonitor *monitor)
{
    return outside.networkmanager_away ? NULL : outside.laptop->snapshot;
}

FAKE(const GError *, pr_monitor_error, const PrMonitor *monitor)
{
    return outside.networkmanager_away ? monitor->absence : NULL;
}

FAKE(const PrNetwork *, pr_network_watch_get, PrNetworkWatch *watch, GError **error)
{
    return outside.laptop->network;
}

FAKE(gboolean, pr_enforcer_install, PrEnforcer *enforcer, const GArray *rows,
     const PrMeanwhile *meanwhile, GError **error)
{
    if (outside.swap_errno)
        return pr_fail_errno(error, outside.swap_errno, "cannot swap");
    g_clear_pointer(&outside.rows, g_array_unref);
    outside.rows = g_array_copy((GArray *)rows);
    outside.swaps++;
    if (meanwhile)
        meanwhile->run(meanwhile->data);
    return TRUE;
}

FAKE(gboolean, pr_enforcer_inspect, const PrEnforcer *enforcer, int fd, PrFileId *file_id)
{
    struct stat status;

    if (fstat(fd, &status) != 0)
        return FALSE;
    *file_id = (PrFileId){PR_FIRST_VOLUME, status.st_ino, 1};
    return TRUE;
}

FAKE(gint64, pr_enforcer_get_time, const PrEnforcer *enforcer, guint32 which)
{
    return 0;
}

FAKE(gboolean, pr_pins_exist, void)
{
    return outside.rows != NULL;
}

FAKE(gboolean, pr_pins_remain, void)
{
    return outside.rows != NULL;
}

FAKE(gboolean, pr_enforcer_remove_all, GError **error)
{
    g_clear_pointer(&outside.rows, g_array_unref);
    return TRUE;
}

FAKE(GArray *, pr_sockets_list, PrEnforcer *enforcer, GError **error)
{
    return g_array_copy(outside.sockets);
}

FAKE(gboolean, pr_sockets_destroy, const GArray *sockets, GError **error)
{
    for (guint i = 0; i < sockets->len; i++) {
        for (guint j = outside.sockets->len; j > 0; j--) {
            if (g_array_index(outside.sockets, PrSocket, j - 1).id.idiag_cookie[0] ==
                g_array_index(sockets, PrSocket, i).id.idiag_cookie[0])
                g_array_remove_index(outside.sockets, j - 1);
        }
    }
    return TRUE;
}

FAKE(GHashTable *, pr_registry_running_files, const PrEnforcer *enforcer)
{
    return g_hash_table_new(pr_file_id_hash, pr_file_id_equal);
}

/* The rest have nothing to do, and their objects are never looked into. */
#define SOMETHING(type, name, ...)                                                                 \
    FAKE(type, name, __VA_ARGS__)                                                                  \
    {                                                                                              \
        return (void *)&outside;                                                                   \
    }
#define SUCCEEDS(type, name, ...)                                                                  \
    FAKE(type, name, __VA_ARGS__)                                                                  \
    {                                                                                              \
        return TRUE;                                                                               \
    }
#define NOTHING(name, ...)                                                                         \
    FAKE(void, name, __VA_ARGS__)                                                                  \
    {                                                                                              \
    }

SOMETHING(PrNetworkWatch *, pr_network_watch_new, void (*changed)(gpointer), gpointer data,
          GError **error)
SOMETHING(PrEnforcer *, pr_enforcer_new, GError **error)
SOMETHING(PrEnforcer *, pr_enforcer_ref, PrEnforcer *enforcer)
SOMETHING(PrUpkeep *, pr_upkeep_new, PrEnforcer *enforcer)
SOMETHING(PrEvents *, pr_events_new, PrEnforcer *enforcer, PrUpkeep *upkeep, PrEventFunc func,
          gpointer data, GError **error)
SUCCEEDS(gboolean, pr_enforcer_filter_links, PrEnforcer *enforcer, const GArray *filtered,
         const GArray *idle, const GArray *others, gboolean tagging, GError **error)
SUCCEEDS(gboolean, pr_fallback_apply, GError **error)
SUCCEEDS(gboolean, pr_registry_set_names, PrEnforcer *enforcer, GHashTable *names, GError **error)
SUCCEEDS(gboolean, pr_registry_set_root_paths, PrEnforcer *enforcer, GHashTable *root_paths,
         GError **error)
SUCCEEDS(gboolean, pr_enforcer_inspect_path, const PrEnforcer *enforcer, int fd, PrFileId *file_id)
SUCCEEDS(gboolean, pr_enforcer_detects_tampering, const PrEnforcer *enforcer)
SUCCEEDS(guint64, pr_enforcer_get_counter, const PrEnforcer *enforcer, guint32 counter)
NOTHING(pr_network_watch_free, PrNetworkWatch *watch)
NOTHING(pr_enforcer_unref, PrEnforcer *enforcer)
NOTHING(pr_enforcer_set_counter, PrEnforcer *enforcer, guint32 counter, guint64 value)
NOTHING(pr_enforcer_keep_tallies, PrEnforcer *enforcer, GHashTable *tokens)
NOTHING(pr_monitor_forget_split_keys, PrMonitor *monitor)
NOTHING(pr_enforcer_set_time, PrEnforcer *enforcer, guint32 which, gint64 value)
NOTHING(pr_upkeep_free, PrUpkeep *upkeep)
NOTHING(pr_events_free, PrEvents *events)
NOTHING(pr_events_flush, PrEvents *events)

FAKE(gboolean, pr_registry_is_resolver, const struct pr_resolver_key *key, gpointer enforcer)
{
    return FALSE;
}
