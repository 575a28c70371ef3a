/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-resolvers.h"

#include "loader/pr-registry.h"

struct PrResolvers {
    guint watch;
    GCancellable *cancellable;
    guint32 resolved; /* its pid, or 0 */
    void (*changed)(gpointer data);
    gpointer data;
};

static void
on_pid(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, NULL);
    PrResolvers *resolvers = data;

    if (!reply)
        return;
    g_variant_get(reply, "(u)", &resolvers->resolved);
    resolvers->changed(resolvers->data);
}

static void
on_appeared(GDBusConnection *bus, G_GNUC_UNUSED const char *name, const char *owner, gpointer data)
{
    g_dbus_connection_call(
        bus, "org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus",
        "GetConnectionUnixProcessID", g_variant_new("(s)", owner), G_VARIANT_TYPE("(u)"),
        G_DBUS_CALL_FLAGS_NONE, -1, ((PrResolvers *)data)->cancellable, on_pid, data);
}

static void
on_vanished(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *name, gpointer resolvers)
{
    ((PrResolvers *)resolvers)->resolved = 0;
}

PrResolvers *
pr_resolvers_new(GDBusConnection *bus, void (*changed)(gpointer data), gpointer data)
{
    PrResolvers *resolvers = g_new(PrResolvers, 1);

    *resolvers = (PrResolvers){0, g_cancellable_new(), 0, changed, data};
    if (bus)
        resolvers->watch = g_bus_watch_name_on_connection(
            bus, "org.freedesktop.resolve1", G_BUS_NAME_WATCHER_FLAGS_NONE, on_appeared,
            on_vanished, resolvers, NULL);
    return resolvers;
}

void
pr_resolvers_free(PrResolvers *resolvers)
{
    g_clear_handle_id(&resolvers->watch, g_bus_unwatch_name);
    g_cancellable_cancel(resolvers->cancellable);
    g_object_unref(resolvers->cancellable);
    g_free(resolvers);
}

void
pr_resolvers_update(const PrResolvers *resolvers, PrEnforcer *enforcer, const PrDevices *devices,
                    const PrNetwork *network)
{
    if (resolvers->resolved)
        pr_registry_add_resolver(enforcer, resolvers->resolved, PR_RESOLVER_LOCAL);
    for (guint i = 0; i < network->links->len; i++) {
        const PrLink *link = &g_array_index(network->links, PrLink, i);
        const GArray *pids = pr_devices_holders(devices, link);

        for (guint j = 0; pids && j < pids->len; j++)
            pr_registry_add_resolver(enforcer, g_array_index(pids, guint32, j),
                                     PR_RESOLVER_HOLDER(link->ifindex));
    }
}
