/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-link-dns.h"

#include "base/pr-prefix.h"
#include "base/pr-text.h"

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

void
pr_link_dns_add_listed(GArray *servers)
{
    g_autofree char *text = NULL;
    g_auto(GStrv) lines = g_file_get_contents("/etc/resolv.conf", &text, NULL, NULL)
                              ? g_strsplit(text, "\n", 0)
                              : NULL;

    for (char **line = lines; line && *line; line++) {
        g_auto(GStrv) words = pr_text_words(*line);
        PrAddr addr;

        if (g_strcmp0(words[0], "nameserver") == 0 && words[1] && pr_addr_parse(words[1], &addr) &&
            !pr_addr_is_loopback(addr)) {
            PrPrefix server = pr_prefix_from_addr(addr, 128);

            g_array_append_val(servers, server);
        }
    }
}
