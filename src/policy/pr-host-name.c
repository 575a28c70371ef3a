/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-host-name.h"

#include "base/pr-error.h"

#include <string.h>

#define LONGEST_NAME 253
#define LONGEST_LABEL 63

gboolean
pr_host_name_is_meant(const char *word)
{
    const char *last = word + strlen(word);

    if (last > word && last[-1] == '.')
        last--;
    while (last > word && last[-1] != '.')
        last--;
    return strstr(word, "://") || g_str_equal(word, "*") ||
           ((g_ascii_isalpha(*last) || (guchar)*last >= 0x80) &&
            strchr(word, ':') == strrchr(word, ':') && (last > word || !strchr(word, ':')));
}

static gboolean
has_valid_labels(const char *name)
{
    g_auto(GStrv) labels = g_strsplit(name, ".", -1);
    const char *dot = strrchr(name, '.');

    for (char **label = labels; *label; label++) {
        gsize length = strspn(*label, "abcdefghijklmnopqrstuvwxyz0123456789-_");

        if (!length || length > LONGEST_LABEL || (*label)[length] || **label == '-')
            return FALSE;
    }
    return strlen(name) <= LONGEST_NAME && g_ascii_isalpha(dot ? dot[1] : *name);
}

gboolean
pr_host_name_is_wildcard(const char *name)
{
    return g_str_has_prefix(name, "*.");
}

gboolean
pr_host_name_matches(const char *pattern, const char *name)
{
    return pr_host_name_is_wildcard(pattern) ? g_str_has_suffix(name, pattern + 1)
                                             : g_str_equal(name, pattern);
}

char *
pr_host_name_parse(const char *word, GError **error)
{
    gboolean wild = pr_host_name_is_wildcard(word);
    const char *domain = wild ? word + strlen("*.") : word;
    g_autofree char *ascii = g_utf8_validate(word, -1, NULL) ? g_hostname_to_ascii(domain) : NULL;
    g_autofree char *name = g_ascii_strdown(ascii ? ascii : "", -1);

    if (g_str_has_suffix(name, "."))
        name[strlen(name) - 1] = '\0';
    if (strpbrk(word, ":/"))
        pr_refuse_value(error, word,
                        _("is more than a host name; write it like “wiki.corp.example tcp 443”"));
    else if (strchr(domain, '*') || *word == '.')
        pr_refuse_value(error, word,
                        _("is not a wildcard, which stands for all names below a domain; write it "
                          "like *.corp.example, or use “vpn” for all that is internal"));
    else if (!has_valid_labels(name))
        pr_refuse_value(error, word,
                        _("is not a host name; use letters, digits and “-” between the dots"));
    else if (!wild && !strchr(name, '.'))
        pr_refuse_value(error, word,
                        _("is not “vpn”, an address or a full host name; add its domain, as in "
                          "wiki.corp.example"));
    else
        return g_strconcat(wild ? "*." : "", name, NULL);
    return NULL;
}
