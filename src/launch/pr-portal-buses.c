/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-portal-buses.h"

#include "base/pr-error.h"
#include "pr-portal-filter.h"

GDBusConnection *
pr_portal_connect(const char *address)
{
    return g_dbus_connection_new_for_address_sync(
        address,
        G_DBUS_CONNECTION_FLAGS_AUTHENTICATION_CLIENT |
            G_DBUS_CONNECTION_FLAGS_MESSAGE_BUS_CONNECTION,
        NULL, NULL, NULL);
}

void
pr_portal_tell(const char *text, gpointer data)
{
    const PrPortals *portals = data;
    g_autofree char *body = g_markup_escape_text(text, -1);

    g_dbus_connection_call(
        portals->outside, PR_NOTIFICATIONS, PR_NOTIFICATIONS_PATH, PR_NOTIFICATIONS, "Notify",
        g_variant_new_parsed("(%s, @u 0, 'dialog-warning', %s, %s, @as [],"
                             " {'desktop-entry': <%s>}, -1)",
                             _("VPN Application Access"), _("The file was not passed on"), body,
                             portals->isolation->window_id),
        NULL, G_DBUS_CALL_FLAGS_NONE, -1, NULL, NULL, NULL);
}
