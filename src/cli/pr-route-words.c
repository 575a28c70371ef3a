/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-route-words.h"

#include "base/pr-error.h"

char *
pr_route_describe(JsonObject *route)
{
    const char *ipv4 = pr_json_text(route, "device4"), *ipv6 = pr_json_text(route, "device6");
    const char *dns = pr_json_text(route, "dns");
    GString *text = g_string_new(NULL);

    if (!ipv4 && !ipv6)
        g_string_append(text, g_str_equal(pr_json_text(route, "route"), "vpn")
                                  ? _("cut off, since the VPN is down")
                                  : _("cut off, since the network is down"));
    else if (g_strcmp0(ipv4, ipv6) == 0)
        g_string_append_printf(text, _("through %s"), ipv4);
    else
        g_string_append_printf(text, _("IPv4 through %s, IPv6 through %s"),
                               ipv4 ? ipv4 : _("nothing"), ipv6 ? ipv6 : _("nothing"));
    if (dns)
        g_string_append_printf(text, ", DNS %s", dns);
    return g_string_free(text, FALSE);
}
