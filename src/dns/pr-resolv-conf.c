/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-resolv-conf.h"

#include "base/pr-prefix.h"
#include "base/pr-text.h"

#include <string.h>

GArray *
pr_resolv_conf_read(const char *path, const PrObserver *observer)
{
    g_autoptr(PrPath) file = pr_path_follow(path, observer);
    g_autofree char *text = NULL;
    g_auto(GStrv) lines = file->real && g_file_get_contents(file->real, &text, NULL, NULL)
                              ? g_strsplit(text, "\n", -1)
                              : NULL;
    GArray *servers = pr_prefixes_new();

    for (char **line = lines; line && *line; line++) {
        g_auto(GStrv) words = pr_text_words(*line);
        PrPrefix server = {.length = 128};

        if (g_strcmp0(words[0], "nameserver") != 0 || !words[1])
            continue;
        words[1][strcspn(words[1], "%#;")] = '\0';
        if (pr_addr_parse(words[1], &server.addr))
            g_array_append_val(servers, server);
    }
    return servers;
}

gboolean
pr_resolv_conf_add_remote(GArray *servers, const PrObserver *observer)
{
    g_autoptr(GArray) all = pr_resolv_conf_read(PR_RESOLV_CONF, observer);
    guint before = servers->len;

    for (guint i = 0; i < all->len; i++) {
        if (!pr_addr_is_loopback(g_array_index(all, PrPrefix, i).addr))
            g_array_append_val(servers, g_array_index(all, PrPrefix, i));
    }
    return all->len && servers->len == before;
}
