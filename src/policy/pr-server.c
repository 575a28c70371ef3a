/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-server.h"

#include "base/pr-error.h"
#include "base/pr-prefix.h"

#include <string.h>

char *
pr_server_split(const char *text, char **port)
{
    const char *scheme = strstr(text, "://");
    const char *start = scheme ? scheme + strlen("://") : text;
    g_autofree char *rest = g_ascii_strdown(start, strcspn(start, "/"));
    char *host = rest, *end;
    PrAddr addr;

    if (rest[0] == '[' && (end = strchr(rest, ']'))) {
        host++;
        *end++ = '\0';
    } else {
        end = pr_addr_parse(rest, &addr) ? strchr(rest, '\0') : strchrnul(rest, ':');
    }
    if (end[0] == ':' && g_ascii_isdigit(end[1]))
        *port = g_strndup(end + 1, strspn(end + 1, "0123456789"));
    *end = '\0';
    if (g_str_has_suffix(host, "."))
        host[strlen(host) - 1] = '\0';
    return pr_addr_parse(host, &addr) ? pr_addr_to_string(addr) : g_strdup(host);
}

gboolean
pr_server_is_key(const char *text)
{
    return g_regex_match_simple("^[A-Za-z0-9+/]{43}=\\z", text, G_REGEX_RAW, 0);
}

static gboolean
is_host(const char *host)
{
    PrAddr addr;

    return pr_addr_parse(host, &addr) ||
           (strlen(host) < 254 && g_regex_match_simple("^([\\w-]{1,63}\\.)*[\\w-]*[a-z][\\w-]*\\z",
                                                       host, G_REGEX_RAW, 0));
}

char *
pr_server_parse(const char *text, GError **error)
{
    g_autofree char *port = NULL;
    g_autofree char *written = pr_server_split(text, &port);
    g_autofree char *host = g_hostname_to_ascii(written);
    gboolean is_ipv6 = strchr(written, ':') != NULL;
    guint64 number = 0;

    if (pr_server_is_key(text))
        return g_strdup(text);
    /* Only a URL has more to it, and leaving a part out would guard something else. */
    if (host && is_host(host) &&
        (strstr(text, "://") ||
         (!strchr(text, '/') &&
          (is_ipv6 || !strchr(text, ':') || g_strcmp0(strchr(text, ':') + 1, port) == 0)))) {
        if (!port)
            return g_steal_pointer(&host);
        if (g_ascii_string_to_unsigned(port, 10, 1, G_MAXUINT16, &number, NULL))
            return g_strdup_printf(is_ipv6 ? "[%s]:%u" : "%s:%u", host, (guint)number);
    }
    pr_refuse_value(error, text,
                    _("is not a server; write it like vpn.example.com or 192.0.2.1:1194, or give a "
                      "WireGuard peer's key"));
    return NULL;
}
