/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a grant as a policy has it. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "pr-except.h"
#include "pr-host-name.h"
#include "pr-services.h"

#include <string.h>

static gboolean
parse_destination(const char *word, PrGrant *grant, GError **error)
{
    PrProto proto;

    grant->whole_vpn = g_ascii_strcasecmp(word, "vpn") == 0;
    if (grant->whole_vpn)
        return TRUE;
    if (*word == '@')
        return (grant->set = pr_set_name_parse(word + 1, error)) != NULL;
    if (pr_proto_parse(word, &proto))
        return pr_refuse_value(error, word,
                               _("is a protocol; start with the destination, as in “vpn tcp 22”"));
    if (pr_host_name_is_meant(word))
        return (grant->host = pr_host_name_parse(word, error)) != NULL;
    return pr_prefix_parse(word, &grant->prefix, error);
}

static gboolean
refuse_port(const char *word, GError **error)
{
    PrProto proto;
    PrPrefix prefix;

    if (word[strspn(word, "0123456789-")] == '\0')
        return pr_refuse_value(error, word,
                               _("is not a port or range; use numbers from 1 to 65535, as in 443 "
                                 "or 8000-8099"));
    if (pr_proto_parse(word, &proto))
        return pr_refuse_value(error, word,
                               _("is out of place; give one protocol, before the ports, and start "
                                 "another grant with “;”"));
    if (pr_prefix_parse(word, &prefix, NULL))
        return pr_refuse_value(error, word, _("is a second destination; separate grants with “;”"));
    return pr_refuse_value(error, word,
                           _("is not a protocol, port or known service; use tcp, udp, icmp or any, "
                             "then ports such as 443 or 8000-8099"));
}

static gboolean
parse_ports(const char *word, GArray *ports, GError **error)
{
    const char *dash = strchr(word, '-');
    g_autofree char *start = dash ? g_strndup(word, dash - word) : NULL;
    guint64 first = pr_service_port(word), last = first;

    if (!first &&
        (!g_ascii_string_to_unsigned(dash ? start : word, 10, 0, G_MAXUINT16, &first, NULL) ||
         !g_ascii_string_to_unsigned(dash ? dash + 1 : word, 10, 0, G_MAXUINT16, &last, NULL)))
        return refuse_port(word, error);
    if (first > last)
        return pr_refuse_value(error, word, _("runs backwards; write %u-%u"), (guint)last,
                               (guint)first);
    pr_intervals_add(ports, MAX(first, 1), last ? last : G_MAXUINT16);
    return TRUE;
}

static gboolean
covers_all_ports(const GArray *ports)
{
    const PrInterval *all = (const PrInterval *)ports->data;

    return ports->len == 1 && all[0].first == 1 && all[0].last == G_MAXUINT16;
}

/* The first word is a destination, even that one. */
char *
pr_grant_take_end(GStrv words)
{
    char **word = words + (*words != NULL);
    char *end;

    while (*word && g_ascii_strcasecmp(*word, "until") != 0)
        word++;
    end = *word ? g_strjoinv(" ", word + 1) : NULL;
    for (; *word; word++)
        g_clear_pointer(word, g_free);
    return end;
}

PrGrant *
pr_grant_parse(const char *text, GError **error)
{
    g_auto(GStrv) words = pr_text_words(text);
    g_autoptr(PrGrant) grant = pr_grant_new(NULL, PR_PROTO_ANY);
    g_autofree char *exceptions = pr_except_take(words);
    g_autofree char *end = pr_grant_take_end(words);
    gboolean zero = FALSE;
    char **word = words;

    if (!*word) {
        pr_refuse_value(error, text, _("is not a grant; write one like “10.0.0.0/24 tcp 22”"));
        return NULL;
    }
    if (!parse_destination(*word++, grant, error) ||
        (exceptions && !pr_except_parse(exceptions, grant, error)) ||
        (end && !(grant->until = pr_end_parse(end, NULL, error))))
        return NULL;
    if (*word && pr_proto_parse(*word, &grant->proto))
        word++;
    for (; *word; word++) {
        if (!parse_ports(*word, grant->ports, error))
            return NULL;
        zero |= g_str_equal(*word, "0");
    }
    pr_intervals_merge(grant->ports);
    /* “any 1-65535” stays as it is: without ports it would open ICMP as well. */
    if (zero || (grant->proto != PR_PROTO_ANY && covers_all_ports(grant->ports)))
        g_array_set_size(grant->ports, 0);
    if (grant->proto == PR_PROTO_ICMP && grant->ports->len) {
        pr_refuse_value(error, text, _("gives ports to icmp, which has none; remove them"));
        return NULL;
    }
    return g_steal_pointer(&grant);
}
