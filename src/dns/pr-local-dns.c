/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-local-dns.h"

#include "base/pr-prefix.h"
#include "base/pr-text.h"

#include <string.h>

#define RESOLV_CONF "/etc/resolv.conf"

gboolean
pr_local_dns_read(GArray *servers, const PrObserver *observer)
{
    g_autoptr(PrPath) path = pr_path_follow(RESOLV_CONF, observer);
    g_autofree char *text = NULL;
    g_auto(GStrv) lines = NULL;
    gboolean local = FALSE, remote = FALSE;

    if (!path->real || !g_file_get_contents(path->real, &text, NULL, NULL))
        return FALSE;
    lines = g_strsplit(text, "\n", -1);
    for (char **line = lines; *line; line++) {
        g_auto(GStrv) words = pr_text_words(*line);
        PrPrefix server = {.length = 128};

        if (g_strcmp0(words[0], "nameserver") != 0 || !words[1])
            continue;
        words[1][strcspn(words[1], "%#;")] = '\0';
        if (!pr_addr_parse(words[1], &server.addr))
            continue;
        *(pr_addr_is_loopback(server.addr) ? &local : &remote) = TRUE;
        if (!pr_addr_is_loopback(server.addr))
            g_array_append_val(servers, server);
    }
    return local && !remote;
}

GPtrArray *
pr_local_dns_find_programs(const PrObserver *observer)
{
    static const char *const directories[] = {"/usr/lib/systemd", "/lib/systemd", "/usr/sbin",
                                              "/usr/bin", "/usr/local/sbin"};
    static const char *const names[] = {
        "systemd-resolved", "dnsmasq", "unbound",        "named",  "kresd",
        "pdns_recursor",    "stubby",  "dnscrypt-proxy", "dnsdist"};
    GPtrArray *programs = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; i < G_N_ELEMENTS(directories); i++) {
        for (guint j = 0; j < G_N_ELEMENTS(names); j++) {
            g_autofree char *text = g_build_filename(directories[i], names[j], NULL);
            g_autoptr(PrPath) path = pr_path_follow(text, observer);

            if (path->real && !path->weak_link)
                pr_text_add_once(programs, path->real);
        }
    }
    return programs;
}
