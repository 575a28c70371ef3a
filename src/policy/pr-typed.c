/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-typed.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "pr-services.h"

#include <arpa/inet.h>
#include <string.h>

#define N_PROTOS (PR_PROTO_ICMP + 1)

/* One item's words, sorted by what they say. */
typedef struct {
    char *destination;
    GString *rest;            /* words for pr_grant_parse(), as they came */
    GString *ports[N_PROTOS]; /* those that came with a protocol of their own */
} Item;

static void
item_clear(Item *item)
{
    g_free(item->destination);
    g_string_free(item->rest, TRUE);
    for (guint i = 0; i < N_PROTOS; i++) {
        if (item->ports[i])
            g_string_free(item->ports[i], TRUE);
    }
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Item, item_clear)

/* The pattern's groups, from 1, or NULL. Those that took no part at the end are NULL. */
static GStrv
match(const char *pattern, const char *text)
{
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_RAW | G_REGEX_CASELESS, 0, NULL);
    g_autoptr(GMatchInfo) info = NULL;

    return g_regex_match(regex, text, 0, &info) ? g_match_info_fetch_all(info) : NULL;
}

static void
add_service(Item *item, const char *word)
{
    g_auto(GStrv) after = match("^([^/]+)/(tcp|udp)$", word);
    g_auto(GStrv) before = match("^(tcp|udp)[/:](.+)$", word);
    PrProto proto;

    if (!after && !before) {
        g_string_append_printf(item->rest, " %s", word);
        return;
    }
    pr_proto_parse(after ? after[2] : before[1], &proto);
    if (!item->ports[proto])
        item->ports[proto] = g_string_new(proto == PR_PROTO_TCP ? " tcp" : " udp");
    g_string_append_printf(item->ports[proto], " %s", after ? after[1] : before[2]);
}

static guint
scheme_port(const char *scheme)
{
    static const char *const aliases[][2] = {
        {"ws", "http"},  {"wss", "https"},  {"sftp", "ssh"}, {"scp", "ssh"},
        {"dav", "http"}, {"davs", "https"}, {"cifs", "smb"}, {"mariadb", "mysql"}};
    const char *last = strrchr(scheme, '+');

    for (guint i = 0; i < G_N_ELEMENTS(aliases); i++) {
        if (g_ascii_strcasecmp(scheme, aliases[i][0]) == 0)
            return pr_service_port(aliases[i][1]);
    }
    return pr_service_port(last ? last + 1 : scheme);
}

/* An error leaves the URL out, as it may hold a password. */
static gboolean
read_url(Item *item, const char *word, GError **error)
{
    g_autoptr(GUri) url = g_uri_parse(word, G_URI_FLAGS_PARSE_RELAXED | G_URI_FLAGS_ENCODED, NULL);
    const char *host = url ? g_uri_get_host(url) : NULL;
    const char *scheme = url ? g_uri_get_scheme(url) : NULL;
    g_autofree char *service = NULL;
    guint port;

    if (!host || !*host || !g_uri_get_port(url))
        return pr_fail(error, PR_ERROR_INVALID,
                       _("the URL has no usable host and port; write it like "
                         "https://wiki.corp.example:8443/"));
    port = g_uri_get_port(url) > 0 ? (guint)g_uri_get_port(url) : scheme_port(scheme);
    if (!port)
        return pr_refuse_value(error, scheme, _("has no usual port; add one, as in %s://HOST:PORT"),
                               scheme);
    service = g_strdup_printf(
        "%u/%s", port,
        g_strv_contains((const char *const[]){"udp", "tftp", "snmp", "ntp", NULL}, scheme) ? "udp"
                                                                                           : "tcp");
    item->destination = g_strdup(host);
    add_service(item, service);
    return TRUE;
}

static gboolean
read_netmask(Item *item, char **parts, GError **error)
{
    struct in_addr mask;
    guint32 hosts;

    if (inet_pton(AF_INET, parts[2], &mask) != 1 ||
        (hosts = ~ntohl(mask.s_addr), hosts & (hosts + 1)))
        return pr_refuse_value(error, parts[2],
                               _("is not a netmask; write it like 255.255.255.0, or /24"));
    item->destination = g_strdup_printf("%s/%d", parts[1], 32 - __builtin_popcount(hosts));
    return TRUE;
}

/* A port that is part of the address means TCP, unless a protocol follows. */
static void
read_port(Item *item, const char *port, char ***next)
{
    PrProto proto;
    const char *name = **next && pr_proto_parse(**next, &proto) ? *(*next)++ : "tcp";

    if (!strchr(port, '/'))
        add_service(item, name);
    add_service(item, port);
}

/* Moves `next` past the words that it has used. */
static gboolean
read_place(Item *item, char ***next, GError **error)
{
    const char *word = *(*next)++;
    g_auto(GStrv) masked = match("^([\\d.]+)/(\\d+\\.[\\d.]*)$", word);
    g_auto(GStrv) login = match("^[^@:/]+@(?|\\[([^]]+)\\]|([^:@]+))(:(?!\\d+$).*)?$", word);
    g_auto(GStrv) ported =
        match("^(?:[^@:/]+@)?(?|\\[([^]]+)\\]|([^:]+)):([\\w-]+(?:/tcp|/udp)?)$", word);
    g_auto(GStrv) bracketed = match("^\\[([^]]+)\\]$", word);

    if (strstr(word, "://"))
        return read_url(item, word, error);
    if (masked)
        return read_netmask(item, masked, error);
    item->destination = g_strdup(login       ? login[1]
                                 : ported    ? ported[1]
                                 : bracketed ? bracketed[1]
                                             : word);
    if (login && !**next)
        add_service(item, "22/tcp");
    else if (ported && !login)
        read_port(item, ported[2], next);
    return TRUE;
}

static gboolean
add_grant(GPtrArray *grants, const char *destination, const char *services, gint64 until,
          GError **error)
{
    g_autofree char *text = g_strconcat(destination, services, NULL);
    PrGrant *grant = pr_grant_parse(text, error);

    if (!grant)
        return FALSE;
    grant->until = until;
    g_ptr_array_add(grants, grant);
    return TRUE;
}

static gboolean
parse_item(const char *text, GPtrArray *grants, GError **error)
{
    g_auto(GStrv) words = pr_text_words(text);
    g_autofree char *end = pr_grant_take_end(words);
    g_autoptr(GDateTime) now = end ? g_date_time_new_now_local() : NULL;
    gint64 until = end ? pr_end_parse(end, now, error) : 0;
    g_auto(Item) item = {.rest = g_string_new(NULL)};
    gboolean any = FALSE;
    char **word = words;
    PrProto proto;

    if (!*word)
        return add_grant(grants, text, "", 0, error);
    if ((end && !until) || !read_place(&item, &word, error))
        return FALSE;
    for (; *word; word++)
        add_service(&item, *word);
    for (guint i = 0; i < N_PROTOS; i++) {
        if (item.ports[i] && !add_grant(grants, item.destination, item.ports[i]->str, until, error))
            return FALSE;
        any |= item.ports[i] != NULL;
    }
    /* Beside ports that have their own, a protocol alone must not come to mean all of its ports. */
    if (any && (!item.rest->len || pr_proto_parse(item.rest->str + 1, &proto)))
        return !item.rest->len || item.ports[proto] ||
               pr_refuse_value(error, item.rest->str + 1,
                               _("is out of place; give one protocol, before the ports, and start "
                                 "another grant with “;”"));
    return add_grant(grants, item.destination, item.rest->str, until, error);
}

GPtrArray *
pr_typed_parse(const char *text, GError **error)
{
    /* A URL's path may have our separators in it. It ends at a space, or where another starts. */
    g_autoptr(GRegex) path =
        g_regex_new("(://[^\\s/?#;]*)[/?#]\\S*?(?=;?(?:\\s|$)|;[\\w+]+://)", G_REGEX_RAW, 0, NULL);
    g_autofree char *bare = g_regex_replace(path, text, -1, 0, "\\1", 0, NULL);
    g_auto(GStrv) items = pr_text_items(bare ? bare : "");
    g_autoptr(GPtrArray) grants = pr_grants_new();

    if (!*items && !parse_item("", grants, error))
        return NULL;
    for (char **item = items; *item; item++) {
        if (!parse_item(*item, grants, error))
            return NULL;
    }
    return g_steal_pointer(&grants);
}
