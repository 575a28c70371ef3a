/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-portals.h"

#include "pr-handlers.h"
#include "pr-portal-client.h"
#include "pr-portal-filter.h"
#include "pr-selinux.h"

#include <fcntl.h>
#include <glib-unix.h>
#include <grp.h>
#include <sys/socket.h>
#include <unistd.h>

#define CLIENT_PRIVATE PR_GNOME_SESSION ".ClientPrivate"

typedef struct {
    PrPortals shared;
    GHashTable *clients; /* PrPortalClient, by its name on the app's bus */
    int link;
    gboolean stopping;
} Relay;

typedef struct {
    Relay *relay;
    GDBusMessage *message;
} Call;

static GVariant *
call_bus(GDBusConnection *bus, const char *method, GVariant *arguments)
{
    return g_dbus_connection_call_sync(bus, PR_DBUS, "/org/freedesktop/DBus", PR_DBUS, method,
                                       arguments, NULL, G_DBUS_CALL_FLAGS_NONE, -1, NULL, NULL);
}

static gboolean
dispatch(gpointer data)
{
    g_autofree Call *call = data;
    g_autoptr(GDBusMessage) message = call->message;
    const char *sender = g_dbus_message_get_sender(message);
    PrPortalClient *client = g_hash_table_lookup(call->relay->clients, sender);

    if (!client) {
        client = pr_portal_client_new(&call->relay->shared, sender);
        g_hash_table_insert(call->relay->clients, g_strdup(sender), client);
    }
    pr_portal_client_call(client, message);
    return G_SOURCE_REMOVE;
}

/* On GDBus's thread. */
static GDBusMessage *
take_calls(G_GNUC_UNUSED GDBusConnection *bus, GDBusMessage *message, gboolean incoming,
           gpointer relay)
{
    if (!incoming || g_dbus_message_get_message_type(message) != G_DBUS_MESSAGE_TYPE_METHOD_CALL)
        return message;
    g_idle_add_full(G_PRIORITY_DEFAULT, dispatch, g_memdup2(&(Call){relay, message}, sizeof(Call)),
                    NULL);
    return NULL;
}

/* With its connection, the portals close its dialogs and end its screen casts. */
static void
on_name_changed(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender,
                G_GNUC_UNUSED const char *path, G_GNUC_UNUSED const char *interface,
                G_GNUC_UNUSED const char *member, GVariant *arguments, gpointer relay)
{
    const char *name, *owner;

    g_variant_get(arguments, "(&s&s&s)", &name, NULL, &owner);
    if (!*owner)
        g_hash_table_remove(((Relay *)relay)->clients, name);
}

static gboolean
lists_name(GVariant *reply, const char *name)
{
    g_autofree const char **names = NULL;

    if (!reply || !g_variant_is_of_type(reply, G_VARIANT_TYPE("(as)")))
        return FALSE;
    g_variant_get(reply, "(^a&s)", &names);
    return g_strv_contains(names, name);
}

/* Only what the desktop has, so that the app falls back on its own dialogs. */
static void
offer_services(const PrPortals *portals)
{
    static const char *const names[] = {PR_PORTAL, PR_NOTIFICATIONS, PR_FILE_MANAGER};
    g_autoptr(GVariant) running = call_bus(portals->outside, "ListNames", NULL);
    g_autoptr(GVariant) installed = call_bus(portals->outside, "ListActivatableNames", NULL);

    for (guint i = 0; i < G_N_ELEMENTS(names); i++) {
        G_GNUC_UNUSED g_autoptr(GVariant) reply = NULL;

        if (!lists_name(running, names[i]) && !lists_name(installed, names[i]))
            continue;
        reply = call_bus(portals->inside, "RequestName", g_variant_new("(su)", names[i], 0));
        if (g_str_equal(names[i], PR_PORTAL))
            pr_handlers_write(portals->isolation);
    }
}

/* GNOME keeps the display until each client has answered EndSession or has left the bus. We leave
 * once the app has ended. */
static void
on_logout(GDBusConnection *bus, G_GNUC_UNUSED const char *sender, const char *path,
          G_GNUC_UNUSED const char *interface, const char *member,
          G_GNUC_UNUSED GVariant *arguments, gpointer data)
{
    Relay *relay = data;

    if (g_str_equal(member, "QueryEndSession")) {
        g_dbus_connection_call(bus, PR_GNOME_SESSION, path, CLIENT_PRIVATE, "EndSessionResponse",
                               g_variant_new("(bs)", TRUE, ""), NULL, G_DBUS_CALL_FLAGS_NONE, -1,
                               NULL, NULL, NULL);
    } else if (g_str_equal(member, "EndSession") || g_str_equal(member, "Stop")) {
        if (!relay->stopping)
            send(relay->link, &(char){PR_PORTALS_LOGOUT}, 1, MSG_NOSIGNAL);
        relay->stopping = TRUE;
    }
}

static void
on_registered(GObject *bus, GAsyncResult *result, gpointer relay)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, NULL);
    const char *path;

    if (!reply)
        return;
    g_variant_get(reply, "(&o)", &path);
    g_dbus_connection_signal_subscribe(G_DBUS_CONNECTION(bus), PR_GNOME_SESSION, CLIENT_PRIVATE,
                                       NULL, path, NULL, G_DBUS_SIGNAL_FLAGS_NONE, on_logout, relay,
                                       NULL);
}

static gboolean
on_link_closed(G_GNUC_UNUSED int fd, G_GNUC_UNUSED GIOCondition condition, gpointer loop)
{
    g_main_loop_quit(loop);
    return G_SOURCE_REMOVE;
}

/* The relay ends up with two ids. The user's is the effective one, for their bus and their files.
 * The app's is the real and the saved one, so no program of the user's can trace or signal it. */
static gboolean
connect_buses(PrPortals *portals)
{
    const struct passwd *user = portals->isolation->user;
    guint32 id = portals->isolation->id;

    if (initgroups(user->pw_name, user->pw_gid) != 0 || setresgid(id, user->pw_gid, id) != 0 ||
        setresuid(id, id, user->pw_uid) != 0 || !pr_selinux_enter(portals->isolation->label, NULL))
        return FALSE;
    portals->inside = pr_portal_connect("unix:path=bus");
    if (!portals->inside || setresuid(id, user->pw_uid, id) != 0)
        return FALSE;
    portals->outside = pr_portal_connect(portals->address);
    return portals->outside != NULL;
}

void
pr_portals_run(const PrIsolation *isolation, int link)
{
    g_autofree char *address = pr_portal_filter_start(isolation);
    g_autoptr(GMainLoop) loop = g_main_loop_new(NULL, FALSE);
    Relay relay = {{isolation, address, .files = NULL}, .link = link};
    PrPortals *portals = &relay.shared;

    portals->files = address ? pr_transfer_new(isolation, pr_portal_tell, portals) : NULL;
    if (!portals->files || !connect_buses(portals))
        return;
    relay.clients = g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
                                          (GDestroyNotify)pr_portal_client_free);
    g_dbus_connection_add_filter(portals->inside, take_calls, &relay, NULL);
    g_dbus_connection_signal_subscribe(portals->inside, PR_DBUS, PR_DBUS, "NameOwnerChanged", NULL,
                                       NULL, G_DBUS_SIGNAL_FLAGS_NONE, on_name_changed, &relay,
                                       NULL);
    offer_services(portals);
    g_dbus_connection_call(portals->outside, PR_GNOME_SESSION, "/org/gnome/SessionManager",
                           PR_GNOME_SESSION, "RegisterClient",
                           g_variant_new("(ss)", isolation->window_id, ""), G_VARIANT_TYPE("(o)"),
                           G_DBUS_CALL_FLAGS_NO_AUTO_START, -1, NULL, on_registered, &relay);
    send(link, "", 1, MSG_NOSIGNAL);
    g_unix_fd_add(link, G_IO_IN | G_IO_HUP, on_link_closed, loop);
    g_main_loop_run(loop);
    pr_transfer_finish(portals->files);
    g_dbus_connection_flush_sync(portals->outside, NULL, NULL);
    /* GDBus's thread may still hand us a call. */
    _exit(0);
}
