/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-portal-client.h"

#include "pr-portal-calls.h"
#include "pr-portal-filter.h"

#define REGISTER_MS 10000

/* The only signals that reach the app, each after a check. */
static const struct {
    const char *sender;
    const char *interface;
    const char *member;
} signals[] = {
    {PR_PORTAL, PR_PORTAL_INTERFACE("Request"), "Response"},
    {PR_PORTAL, PR_PORTAL_INTERFACE("Session"), "Closed"},
    {PR_PORTAL, PR_PORTAL_INTERFACE("Settings"), "SettingChanged"},
    {PR_NOTIFICATIONS, PR_NOTIFICATIONS, NULL},
};

/* Counted with g_rc_box, as an answer may come after the client has gone. */
struct PrPortalClient {
    const PrPortals *portals;
    char *name;
    GDBusConnection *outside; /* NULL if there is none */
    guint subscriptions[G_N_ELEMENTS(signals)];
    gboolean registered;
    GHashTable *requests;      /* the PrChoice of each that is open, by its path outside */
    GHashTable *notifications; /* the ids of those that it shows */
};

typedef struct {
    PrPortalClient *client;
    GDBusMessage *call;
} Pending;

typedef struct {
    PrPortalClient *client;
    char *path;
} Chosen;

static void
clear(gpointer data)
{
    PrPortalClient *client = data;

    g_free(client->name);
    g_clear_object(&client->outside);
    g_hash_table_unref(client->requests);
    g_hash_table_unref(client->notifications);
}

static const char *
outer_name(const PrPortalClient *client)
{
    return g_dbus_connection_get_unique_name(client->outside);
}

static void
emit(const PrPortalClient *client, const char *path, const char *interface, const char *member,
     GVariant *arguments)
{
    g_autofree char *inner = pr_portal_rename_path(path, outer_name(client), client->name);

    g_dbus_connection_emit_signal(client->portals->inside, client->name, inner, interface, member,
                                  arguments, NULL);
}

static void
on_files_ready(GVariant *response, gpointer data)
{
    g_autofree Chosen *chosen = data;
    g_autofree char *path = chosen->path;

    emit(chosen->client, path, PR_PORTAL_INTERFACE("Request"), "Response", response);
    g_rc_box_release_full(chosen->client, clear);
}

/* Each request is answered once, and only if the app made it. */
static void
pass_response(PrPortalClient *client, const char *path, GVariant *response, GVariant *harmless)
{
    gpointer choice;

    if (!g_variant_is_of_type(response, G_VARIANT_TYPE("(ua{sv})")) ||
        !g_hash_table_lookup_extended(client->requests, path, NULL, &choice))
        return;
    g_hash_table_remove(client->requests, path);
    if (choice)
        pr_portal_take_choice(
            client->portals->files, GPOINTER_TO_INT(choice), response, harmless, on_files_ready,
            g_memdup2(&(Chosen){g_rc_box_acquire(client), g_strdup(path)}, sizeof(Chosen)));
    else
        emit(client, path, PR_PORTAL_INTERFACE("Request"), "Response", harmless);
}

/* A click on one of its own notifications, or the end of one. Buttons and replies would be ways to
 * act in the app. */
static gboolean
passes_notification(PrPortalClient *client, const char *member, GVariant *arguments)
{
    const char *action;
    guint32 id;

    if (g_variant_is_of_type(arguments, G_VARIANT_TYPE("(uu)"))) {
        g_variant_get(arguments, "(uu)", &id, NULL);
        return g_str_equal(member, "NotificationClosed") &&
               g_hash_table_remove(client->notifications, GUINT_TO_POINTER(id));
    }
    if (!g_variant_is_of_type(arguments, G_VARIANT_TYPE("(us)")))
        return FALSE;
    g_variant_get(arguments, "(u&s)", &id, &action);
    return g_hash_table_contains(client->notifications, GUINT_TO_POINTER(id)) &&
           (g_str_equal(member, "ActivationToken") ||
            (g_str_equal(member, "ActionInvoked") && g_str_equal(action, "default")));
}

static void
on_signal(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender, const char *path,
          const char *interface, const char *member, GVariant *arguments, gpointer data)
{
    PrPortalClient *client = data;
    g_autoptr(GVariant) harmless =
        pr_portal_rename(arguments, outer_name(client), client->name, TRUE);

    if (g_str_equal(interface, PR_PORTAL_INTERFACE("Request")))
        pass_response(client, path, arguments, harmless);
    else if (!g_str_equal(interface, PR_NOTIFICATIONS) ||
             passes_notification(client, member, arguments))
        emit(client, path, interface, member, harmless);
}

PrPortalClient *
pr_portal_client_new(const PrPortals *portals, const char *name)
{
    PrPortalClient *client = g_rc_box_new0(PrPortalClient);

    client->portals = portals;
    client->name = g_strdup(name);
    client->outside = pr_portal_connect(portals->address);
    client->requests = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    client->notifications = g_hash_table_new(NULL, NULL);
    for (guint i = 0; client->outside && i < G_N_ELEMENTS(signals); i++)
        client->subscriptions[i] = g_dbus_connection_signal_subscribe(
            client->outside, signals[i].sender, signals[i].interface, signals[i].member, NULL, NULL,
            G_DBUS_SIGNAL_FLAGS_NONE, on_signal, client, NULL);
    return client;
}

/* The connection closes with the last reference, so a call that is on its way still arrives. */
void
pr_portal_client_free(PrPortalClient *client)
{
    for (guint i = 0; client->outside && i < G_N_ELEMENTS(client->subscriptions); i++)
        g_dbus_connection_signal_unsubscribe(client->outside, client->subscriptions[i]);
    g_rc_box_release_full(client, clear);
}

static void
send_inside(const PrPortalClient *client, GDBusMessage *reply)
{
    g_dbus_connection_send_message(client->portals->inside, reply, G_DBUS_SEND_MESSAGE_FLAGS_NONE,
                                   NULL, NULL);
    g_object_unref(reply);
}

static void
refuse(const PrPortalClient *client, GDBusMessage *call, const char *name, const char *message)
{
    send_inside(client, g_dbus_message_new_method_error_literal(call, name, message));
}

static void
note_answer(PrPortalClient *client, GDBusMessage *call, GVariant *answer)
{
    const char *path;
    guint32 id;

    if (g_variant_is_of_type(answer, G_VARIANT_TYPE("(o)"))) {
        g_variant_get(answer, "(&o)", &path);
        g_hash_table_insert(client->requests, g_strdup(path),
                            GINT_TO_POINTER(pr_portal_choice_of(call)));
    } else if (g_variant_is_of_type(answer, G_VARIANT_TYPE("(u)"))) {
        g_variant_get(answer, "(u)", &id);
        g_hash_table_add(client->notifications, GUINT_TO_POINTER(id));
    }
}

static void
pass_answer(PrPortalClient *client, GDBusMessage *call, GDBusMessage *answer)
{
    GDBusMessage *reply = g_dbus_message_new_method_reply(call);
    GVariant *body = g_dbus_message_get_body(answer);
    g_autoptr(GVariant) harmless =
        body ? pr_portal_rename(body, outer_name(client), client->name, TRUE) : NULL;

    if (g_dbus_message_get_message_type(answer) == G_DBUS_MESSAGE_TYPE_ERROR) {
        g_dbus_message_set_message_type(reply, G_DBUS_MESSAGE_TYPE_ERROR);
        g_dbus_message_set_error_name(reply, g_dbus_message_get_error_name(answer));
    } else if (body) {
        note_answer(client, call, body);
    }
    g_dbus_message_set_body(reply, harmless);
    g_dbus_message_set_unix_fd_list(reply, g_dbus_message_get_unix_fd_list(answer));
    send_inside(client, reply);
}

static void
on_answer(GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autofree Pending *pending = data;
    g_autoptr(GDBusMessage) call = pending->call;
    g_autoptr(GError) error = NULL;
    g_autoptr(GDBusMessage) answer =
        g_dbus_connection_send_message_with_reply_finish(G_DBUS_CONNECTION(bus), result, &error);

    if (answer)
        pass_answer(pending->client, call, answer);
    else
        refuse(pending->client, call, PR_DBUS ".Error.Failed", error->message);
    g_rc_box_release_full(pending->client, clear);
}

/* So that the desktop's dialogs name the app's menu entry. It must be a connection's first call to
 * the portal. Portals before 1.19 refuse it, and then name no app. */
static void
register_app(PrPortalClient *client)
{
    G_GNUC_UNUSED g_autoptr(GVariant) reply = g_dbus_connection_call_sync(
        client->outside, PR_PORTAL, PR_PORTAL_PATH, PR_PORTAL_REGISTRY, "Register",
        g_variant_new("(sa{sv})", client->portals->isolation->window_id, NULL), NULL,
        G_DBUS_CALL_FLAGS_NONE, REGISTER_MS, NULL, NULL);

    client->registered = TRUE;
}

static void
send_outside(PrPortalClient *client, GDBusMessage *call, GDBusMessage *outer)
{
    g_autofree char *path =
        pr_portal_rename_path(g_dbus_message_get_path(outer), client->name, outer_name(client));
    GVariant *body = g_dbus_message_get_body(outer);
    g_autoptr(GVariant) renamed =
        body ? pr_portal_rename(body, client->name, outer_name(client), FALSE) : NULL;
    Pending pending = {g_rc_box_acquire(client), g_object_ref(call)};

    if (!client->registered && g_str_equal(g_dbus_message_get_destination(outer), PR_PORTAL))
        register_app(client);
    g_dbus_message_set_path(outer, path);
    g_dbus_message_set_body(outer, renamed);
    g_dbus_connection_send_message_with_reply(client->outside, outer,
                                              G_DBUS_SEND_MESSAGE_FLAGS_NONE, -1, NULL, NULL,
                                              on_answer, g_memdup2(&pending, sizeof(pending)));
}

void
pr_portal_client_call(PrPortalClient *client, GDBusMessage *call)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GDBusMessage) outer = NULL;
    GDBusMessage *reply = pr_portal_answer_here(call);

    if (reply) {
        send_inside(client, reply);
        return;
    }
    outer = pr_portal_prepare_call(client->portals, call, &error);
    if (!outer)
        refuse(client, call, PR_DBUS ".Error.AccessDenied", error->message);
    else if (!client->outside)
        refuse(client, call, PR_DBUS ".Error.Disconnected", "the desktop has gone");
    else
        send_outside(client, call, outer);
}
