/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-settings.h"

#include "base/pr-error.h"

/* Long enough to type a password. */
#define TIMEOUT_MS 120000

/* Calls the profile at `path`, or with NULL the list of them. */
static GVariant *
call(const char *path, const char *method, GVariant *arguments, const char *type, GError **error)
{
    g_autoptr(GVariant) owned = arguments ? g_variant_ref_sink(arguments) : NULL;
    g_autoptr(GDBusConnection) bus = g_bus_get_sync(G_BUS_TYPE_SYSTEM, NULL, error);
    GVariant *reply = NULL;

    if (bus)
        reply = g_dbus_connection_call_sync(
            bus, NM_DBUS_SERVICE, path ? path : NM_DBUS_PATH_SETTINGS,
            path ? NM_DBUS_INTERFACE_SETTINGS_CONNECTION : NM_DBUS_INTERFACE_SETTINGS, method,
            owned, G_VARIANT_TYPE(type), G_DBUS_CALL_FLAGS_NO_AUTO_START, TIMEOUT_MS, NULL, error);
    if (error && *error)
        g_dbus_error_strip_remote_error(*error);
    return reply;
}

static char *
find_path(const char *uuid, GError **error)
{
    g_autoptr(GVariant) reply =
        call(NULL, "GetConnectionByUuid", g_variant_new("(s)", uuid), "(o)", error);
    char *path = NULL;

    if (reply)
        g_variant_get(reply, "(o)", &path);
    return path;
}

NMConnection *
pr_settings_get(const char *uuid, GError **error)
{
    g_autofree char *path = find_path(uuid, error);
    g_autoptr(GVariant) reply = path ? call(path, "GetSettings", NULL, "(a{sa{sv}})", error) : NULL;
    g_autoptr(GVariant) settings = reply ? g_variant_get_child_value(reply, 0) : NULL;
    g_autoptr(NMConnection) profile = nm_simple_connection_new();

    if (settings && nm_connection_replace_settings(profile, settings, error))
        return g_steal_pointer(&profile);
    g_prefix_error(error, _("cannot read the policy back: "));
    return NULL;
}

gboolean
pr_settings_put(NMConnection *profile, GError **error)
{
    g_autofree char *path = find_path(nm_connection_get_uuid(profile), NULL);
    GVariant *settings =
        g_variant_new("(@*)", nm_connection_to_dbus(profile, NM_CONNECTION_SERIALIZE_ALL));
    g_autoptr(GVariant) reply = path ? call(path, "Update", settings, "()", error)
                                     : call(NULL, "AddConnection", settings, "(o)", error);

    if (!reply)
        g_prefix_error(error, _("NetworkManager did not save the policy (sudo may help): "));
    return reply != NULL;
}

gboolean
pr_settings_delete(const char *uuid, GError **error)
{
    g_autofree char *path = find_path(uuid, error);
    g_autoptr(GVariant) reply = path ? call(path, "Delete", NULL, "()", error) : NULL;

    return reply != NULL;
}

void
pr_settings_load(const char *file)
{
    const char *files[] = {file, NULL};
    G_GNUC_UNUSED g_autoptr(GVariant) reply = NULL;

    if (g_utf8_validate(file, -1, NULL))
        reply = call(NULL, "LoadConnections", g_variant_new("(^as)", files), "(bas)", NULL);
}
