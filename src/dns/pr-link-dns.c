/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-link-dns.h"

#include "base/pr-prefix.h"

#include <gio/gio.h>
#include <netinet/in.h>

#define PATIENCE_MS 500

void
pr_link_dns_add_resolved(guint32 ifindex, GArray *servers)
{
    g_autoptr(GDBusConnection) bus = g_bus_get_sync(G_BUS_TYPE_SYSTEM, NULL, NULL);
    g_autoptr(GVariant) reply =
        bus ? g_dbus_connection_call_sync(
                  bus, "org.freedesktop.resolve1", "/org/freedesktop/resolve1",
                  "org.freedesktop.DBus.Properties", "Get",
                  g_variant_new("(ss)", "org.freedesktop.resolve1.Manager", "DNS"),
                  G_VARIANT_TYPE("(v)"), G_DBUS_CALL_FLAGS_NO_AUTO_START, PATIENCE_MS, NULL, NULL)
            : NULL;
    g_autoptr(GVariant) all = NULL;
    gint32 link, family;
    GVariantIter iter;
    GVariant *address;

    if (reply)
        g_variant_get(reply, "(v)", &all);
    if (!all || !g_variant_is_of_type(all, G_VARIANT_TYPE("a(iiay)")))
        return;
    g_variant_iter_init(&iter, all);
    while (g_variant_iter_loop(&iter, "(ii@ay)", &link, &family, &address)) {
        gsize size = g_variant_get_size(address);

        if ((guint32)link == ifindex && size == (family == AF_INET ? 4 : 16)) {
            PrPrefix server = pr_prefix_from_bytes(family, g_variant_get_data(address), size * 8);

            g_array_append_val(servers, server);
        }
    }
}
