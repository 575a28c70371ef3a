/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-desktop-message.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

#include <gio/gio.h>
#include <unistd.h>

#define TIMEOUT_MS 5000

void
pr_desktop_message(const char *title, const char *text)
{
    g_autofree char *printable = pr_text_printable(text);
    g_autofree char *body = g_markup_escape_text(printable, -1);
    g_autoptr(GDBusConnection) bus = isatty(STDIN_FILENO) || isatty(STDERR_FILENO)
                                         ? NULL
                                         : g_bus_get_sync(G_BUS_TYPE_SESSION, NULL, NULL);
    G_GNUC_UNUSED g_autoptr(GVariant) reply = NULL;

    if (bus)
        reply = g_dbus_connection_call_sync(
            bus, "org.freedesktop.Notifications", "/org/freedesktop/Notifications",
            "org.freedesktop.Notifications", "Notify",
            g_variant_new_parsed("(%s, @u 0, 'network-vpn', %s, %s, @as [], @a{sv} {}, -1)",
                                 _("VPN Application Access"), title, body),
            NULL, G_DBUS_CALL_FLAGS_NONE, TIMEOUT_MS, NULL, NULL);
}
