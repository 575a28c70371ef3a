/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-own-dns.h"

#include "pr-resolv-conf.h"

#include <ifaddrs.h>
#include <netinet/in.h>

/* Where systemd-resolved lists the servers behind its stub. */
#define RESOLVED_CONF "/run/systemd/resolve/resolv.conf"

static gboolean
is_stub(const PrPrefix *server)
{
    g_autofree char *text = pr_addr_to_string(server->addr);

    return g_str_equal(text, "127.0.0.53") || g_str_equal(text, "127.0.0.54");
}

static void
add_addresses(GArray *servers, const char *interface)
{
    struct ifaddrs *all;

    if (getifaddrs(&all) != 0)
        return;
    for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
        int family = entry->ifa_addr ? entry->ifa_addr->sa_family : AF_UNSPEC;
        const struct sockaddr_in *ipv4 = (const void *)entry->ifa_addr;
        const struct sockaddr_in6 *ipv6 = (const void *)entry->ifa_addr;
        PrPrefix server = {.length = 128};

        if (!g_str_equal(entry->ifa_name, interface))
            continue;
        if (family == AF_INET)
            server.addr = pr_addr_from_bytes(family, &ipv4->sin_addr);
        else if (family == AF_INET6 && !IN6_IS_ADDR_LINKLOCAL(&ipv6->sin6_addr))
            server.addr = pr_addr_from_bytes(family, &ipv6->sin6_addr);
        else
            continue;
        g_array_append_val(servers, server);
    }
    freeifaddrs(all);
}

GArray *
pr_own_dns_find(const char *interface)
{
    g_autoptr(GArray) listed = pr_resolv_conf_read(PR_RESOLV_CONF, NULL);
    GArray *servers = pr_prefixes_new();
    gboolean has_stub = FALSE, has_local = FALSE;

    /* The list grows by what is behind the stub. */
    for (guint i = 0; i < listed->len; i++) {
        PrPrefix server = g_array_index(listed, PrPrefix, i);
        g_autoptr(GArray) behind =
            is_stub(&server) && !has_stub ? pr_resolv_conf_read(RESOLVED_CONF, NULL) : NULL;

        if (behind)
            pr_prefixes_append(listed, behind);
        if (is_stub(&server))
            has_stub = TRUE;
        else if (pr_addr_is_loopback(server.addr))
            has_local = TRUE;
        else
            g_array_append_val(servers, server);
    }
    if (has_local)
        add_addresses(servers, interface);
    pr_prefixes_sort_unique(servers);
    return servers;
}
