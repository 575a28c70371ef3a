/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-typed.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "pr-except.h"
#include "pr-services.h"

#include <arpa/inet.h>
#include <string.h>

#define N_PROTOS (PR_PROTO_ICMP + 1)

/* One item's words, sorted by what they say. */
typedef struct {
    char *destination;
    char *exceptions;         /* from “ except” on, or NULL */
    GString *rest;            /* words for pr_grant_parse(), as they came */
    GString *ports[N_PROTOS]; /* those that came with a protocol of their own */
} Item;

static void
item_clear(Item *item)
{
    g_free(item->destination);
    g_free(item->exceptions);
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

/* Returns the prefix that an address and its netmask stand for. */
static char *
read_netmask(const char *address, const char *netmask, GError **error)
{
    struct in_addr mask;
    guint32 hosts;

    if (inet_pton(AF_INET, netmask, &mask) == 1 &&
        (hosts = ~ntohl(mask.s_addr), !(hosts & (hosts + 1))))
        return g_strdup_printf("%s/%d", address, 32 - __builtin_popcount(hosts));
    pr_refuse_value(error, netmask, _("is not a netmask; write it like 255.255.255.0, or /24"));
    return NULL;
}

/* Makes one prefix of “ADDRESS/MASK”, “ADDRESS MASK” or “ADDRESS netmask MASK”, and moves `next`
 * past its words. Any other word comes back as it is. No host is in 255.0.0.0/8 or 0.0.0.0/8, so a
 * word there is meant as a mask, if perhaps a router's inverted one. */
static char *
read_word(char ***next, GError **error)
{
    const char *word = *(*next)++;
    g_auto(GStrv) joined = match("^([\\d.]+)/(\\d+\\.[\\d.]*)$", word);
    g_auto(GStrv) address = **next ? match("^\\d+(\\.\\d+){3}$", word) : NULL;
    g_auto(GStrv) keyword = address && (*next)[1] ? match("^(net)?mask$", **next) : NULL;
    g_auto(GStrv) mask =
        address ? match("^((0|255)\\.[\\d.]+|(128|192|224|24[08]|25[24])\\.0\\.0\\.0)$", **next)
                : NULL;

    if (joined)
        return read_netmask(joined[1], joined[2], error);
    if (!keyword && !mask)
        return g_strdup(word);
    *next += keyword ? 2 : 1;
    return read_netmask(word, (*next)[-1], error);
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
read_place(Item *item, const char *word, char ***next, GError **error)
{
    g_auto(GStrv) login = match("^[^@:/]+@(?|\\[([^]]+)\\]|([^:@]+))(:(?!\\d+$).*)?$", word);
    g_auto(GStrv) ported =
        match("^(?:[^@:/]+@)?(?|\\[([^]]+)\\]|([^:]+)):([\\w-]+(?:/tcp|/udp)?)$", word);
    g_auto(GStrv) bracketed = match("^\\[([^]]+)\\]$", word);

    if (strstr(word, "://"))
        return read_url(item, word, error);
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
add_grant(GPtrArray *grants, const Item *item, const char *services, GError **error)
{
    g_autofree char *text = g_strconcat(item->destination, services, item->exceptions, NULL);
    PrGrant *grant = pr_grant_parse(text, error);

    if (grant)
        g_ptr_array_add(grants, grant);
    return grant != NULL;
}

static gboolean
add_grants(GPtrArray *grants, const Item *item, GError **error)
{
    gboolean any = FALSE;
    PrProto proto;

    for (guint i = 0; i < N_PROTOS; i++) {
        if (item->ports[i] && !add_grant(grants, item, item->ports[i]->str, error))
            return FALSE;
        any |= item->ports[i] != NULL;
    }
    /* Beside ports that have their own, a protocol alone must not come to mean all of its ports. */
    if (any && (!item->rest->len || pr_proto_parse(item->rest->str + 1, &proto)))
        return !item->rest->len || item->ports[proto] ||
               pr_refuse_value(error, item->rest->str + 1,
                               _("is out of place; give one protocol, before the ports, and start "
                                 "another grant with “;”"));
    return add_grant(grants, item, item->rest->str, error);
}

/* `exceptions` may be NULL. */
static gboolean
parse_place(const char *place, char **services, const char *exceptions, GPtrArray *grants,
            GError **error)
{
    g_auto(Item) item = {.exceptions =
                             exceptions ? g_strconcat(" except ", exceptions, NULL) : NULL,
                         .rest = g_string_new(NULL)};

    if (!read_place(&item, place, &services, error))
        return FALSE;
    for (; *services; services++)
        add_service(&item, *services);
    return add_grants(grants, &item, error);
}

static gboolean
is_prefix(const char *word)
{
    return word &&
           g_regex_match_simple("^(\\d+\\.[\\d.]+|[\\da-f]*:[\\da-f]*:[\\da-f:.]*)(/[\\d.]+)?$",
                                word, G_REGEX_RAW | G_REGEX_CASELESS, 0);
}

/* A grant's destinations: one of any kind, or a list of prefixes as in WireGuard's AllowedIPs. With
 * `all`, every word is one. */
static GPtrArray *
read_list(char ***next, gboolean all, GError **error)
{
    g_autoptr(GPtrArray) list = g_ptr_array_new_with_free_func(g_free);

    while (**next && (all || !list->len || (is_prefix(list->pdata[0]) && is_prefix(**next)))) {
        char *word = read_word(next, error);

        if (!word)
            return NULL;
        g_ptr_array_add(list, word);
    }
    return g_steal_pointer(&list);
}

static char *
read_exceptions(const char *text, GError **error)
{
    g_auto(GStrv) words = pr_text_words(text);
    char **word = words;
    g_autoptr(GPtrArray) list = read_list(&word, TRUE, error);

    return list ? pr_text_join(list, " ") : NULL;
}

static gboolean
check_all_meet(const GArray *exceptions, const GPtrArray *grants, guint first, GError **error)
{
    for (guint i = 0; i < exceptions->len; i++) {
        const PrPrefix *exception = &g_array_index(exceptions, PrPrefix, i);
        g_autofree char *text = pr_prefix_to_string(exception);
        gboolean meets = FALSE;

        for (guint j = first; !meets && j < grants->len; j++) {
            const PrPrefix *prefix = &((const PrGrant *)grants->pdata[j])->prefix;

            meets = pr_prefix_contains(prefix, exception) || pr_prefix_contains(exception, prefix);
        }
        if (!meets)
            return pr_refuse_value(
                error, text, _("is not inside %s, so it excepts nothing; correct or remove it"),
                _("any of these prefixes"));
    }
    return TRUE;
}

/* In a list, an exception is for the prefixes that it meets, as it is for the members of a set. */
static gboolean
parse_list(const GPtrArray *places, char **services, const char *exceptions, GPtrArray *grants,
           GError **error)
{
    g_autoptr(PrGrant) anywhere = pr_grant_new(NULL, PR_PROTO_ANY);
    guint first = grants->len;

    if (exceptions && !pr_except_parse(exceptions, anywhere, error))
        return FALSE;
    for (guint i = 0; i < places->len; i++) {
        if (!parse_place(places->pdata[i], services, NULL, grants, error))
            return FALSE;
    }
    if (exceptions && !check_all_meet(anywhere->except, grants, first, error))
        return FALSE;
    for (guint i = first; exceptions && i < grants->len; i++) {
        PrGrant *grant = grants->pdata[i];

        pr_except_set(grant, anywhere->except);
        grant->except_sets = anywhere->except_sets ? g_ptr_array_ref(anywhere->except_sets) : NULL;
        if (grant->except &&
            g_array_index(grant->except, PrPrefix, 0).length <= grant->prefix.length)
            g_ptr_array_remove_index(grants, i--);
    }
    return grants->len > first ||
           pr_refuse_value(error, exceptions,
                           _("leaves nothing of %s; except a part of it, or remove the grant"),
                           (const char *)places->pdata[0]);
}

static gboolean
parse_item(const char *text, GPtrArray *grants, GError **error)
{
    g_auto(GStrv) words = pr_text_words(text);
    g_autofree char *excepted = pr_except_take(words);
    g_autofree char *end = pr_grant_take_end(words);
    g_autoptr(GDateTime) now = end ? g_date_time_new_now_local() : NULL;
    gint64 until = end ? pr_end_parse(end, now, error) : 0;
    g_autofree char *exceptions = NULL;
    g_autoptr(GPtrArray) places = NULL;
    guint first = grants->len;
    char **word = words;

    if (!*word)
        return add_grant(grants, &(Item){.destination = (char *)text}, "", error);
    if ((end && !until) || !(places = read_list(&word, FALSE, error)) ||
        (excepted && !(exceptions = read_exceptions(excepted, error))))
        return FALSE;
    if (places->len > 1 ? !parse_list(places, word, exceptions, grants, error)
                        : !parse_place(places->pdata[0], word, exceptions, grants, error))
        return FALSE;
    for (guint i = first; i < grants->len; i++)
        ((PrGrant *)grants->pdata[i])->until = until;
    return TRUE;
}

GPtrArray *
pr_typed_parse(const char *text, GError **error)
{
    /* A URL's path may have our separators in it. It ends at a space, or where another starts. */
    g_autoptr(GRegex) path =
        g_regex_new("(://[^\\s/?#;]*)[/?#]\\S*?(?=;?(?:\\s|$)|;[\\w+]+://)", G_REGEX_RAW, 0, NULL);
    g_autofree char *bare = g_regex_replace(path, text, -1, 0, "\\1", 0, NULL);
    g_auto(GStrv) pasted = bare ? match("(?s)^\\s*AllowedIPs\\s*=(.*)$", bare) : NULL;
    g_auto(GStrv) items = pr_text_items(pasted ? pasted[1] : bare ? bare : "");
    g_autoptr(GPtrArray) grants = pr_grants_new();

    if (!*items && !parse_item("", grants, error))
        return NULL;
    for (char **item = items; *item; item++) {
        if (!parse_item(*item, grants, error))
            return NULL;
    }
    return g_steal_pointer(&grants);
}
