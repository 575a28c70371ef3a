/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-dns-query.h"

#include "base/pr-error.h"

/* Later versions deprecate the one way of driving it that all versions have. */
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <errno.h>
#include <glib-unix.h>

#define FIRST_TIMEOUT_MS 700
#define TRIES 2

/* From 1.31 c-ares caches answers unless told not to, and would not ask again when we do. The
 * option's lifetime is left at 0, which means no cache. */
#ifdef ARES_OPT_QUERY_CACHE
#define NO_CACHE ARES_OPT_QUERY_CACHE
#else
#define NO_CACHE 0
#endif

struct PrDns {
    ares_channel channel;
    GHashTable *watches; /* socket to its source */
    GArray *servers;
    GArray *links;
    guint timer;
    PrDnsFunc answered;
    gpointer data;
};

typedef struct {
    PrDns *dns;
    char *name;
} Question;

static gboolean on_timeout(gpointer data);

static void
set_timer(PrDns *dns)
{
    struct timeval space, *next = ares_timeout(dns->channel, NULL, &space);

    g_clear_handle_id(&dns->timer, g_source_remove);
    if (next)
        dns->timer = g_timeout_add(next->tv_sec * 1000 + next->tv_usec / 1000 + 1, on_timeout, dns);
}

static gboolean
on_timeout(gpointer data)
{
    PrDns *dns = data;

    dns->timer = 0;
    ares_process_fd(dns->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    set_timer(dns);
    return G_SOURCE_REMOVE;
}

static gboolean
on_ready(int fd, GIOCondition condition, gpointer data)
{
    PrDns *dns = data;

    ares_process_fd(dns->channel, condition & ~G_IO_OUT ? fd : ARES_SOCKET_BAD,
                    condition & G_IO_OUT ? fd : ARES_SOCKET_BAD);
    set_timer(dns);
    return G_SOURCE_CONTINUE;
}

static void
remove_source(gpointer id)
{
    g_source_remove(GPOINTER_TO_UINT(id));
}

static void
on_socket_state(void *data, ares_socket_t fd, int readable, int writable)
{
    GIOCondition wanted = (readable ? G_IO_IN : 0) | (writable ? G_IO_OUT : 0);
    PrDns *dns = data;

    g_hash_table_remove(dns->watches, GINT_TO_POINTER(fd));
    if (wanted)
        g_hash_table_insert(dns->watches, GINT_TO_POINTER(fd),
                            GUINT_TO_POINTER(g_unix_fd_add(fd, wanted | G_IO_ERR, on_ready, dns)));
}

static const void *
address_bytes(const struct sockaddr *address)
{
    return address->sa_family == AF_INET
               ? (const void *)&((const struct sockaddr_in *)address)->sin_addr
               : (const void *)&((const struct sockaddr_in6 *)address)->sin6_addr;
}

static guint32
link_of(const PrDns *dns, const struct sockaddr *peer)
{
    PrAddr addr = pr_addr_from_bytes(peer->sa_family, address_bytes(peer));

    for (guint i = 0; i < dns->servers->len; i++) {
        if (!pr_addr_compare(g_array_index(dns->servers, PrPrefix, i).addr, addr))
            return g_array_index(dns->links, guint32, i);
    }
    return 0;
}

/* Binds a socket to its server's tunnel, so that no other tunnel with a closer route can answer.
 * c-ares has already connected it, perhaps from the wrong address, so it is connected again. Unlike
 * getpeername(), SO_PEERNAME names the peer of a socket that is still connecting. */
static int
bind_to_link(ares_socket_t fd, G_GNUC_UNUSED int type, void *data)
{
    const struct sockaddr nowhere = {.sa_family = AF_UNSPEC};
    struct sockaddr_in6 space = {0};
    struct sockaddr *peer = (struct sockaddr *)&space;
    socklen_t size = sizeof(space);
    guint32 link;

    if (getsockname(fd, peer, &size) != 0 ||
        getsockopt(fd, SOL_SOCKET, SO_PEERNAME, peer, &size) != 0)
        return ARES_ECONNREFUSED;
    link = link_of(data, peer);
    if (link && (connect(fd, &nowhere, sizeof(nowhere)) != 0 ||
                 setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &link, sizeof(link)) != 0 ||
                 (connect(fd, peer, size) != 0 && errno != EINPROGRESS)))
        return ARES_ECONNREFUSED;
    return ARES_SUCCESS;
}

static int
set_servers(PrDns *dns, const GArray *servers)
{
    g_autoptr(GString) list = g_string_new(NULL);

    for (guint i = 0; i < servers->len; i++) {
        g_autofree char *text = pr_addr_to_string(g_array_index(servers, PrPrefix, i).addr);

        g_string_append_printf(list, "%s%s", i ? "," : "", text);
    }
    return ares_set_servers_csv(dns->channel, list->str);
}

PrDns *
pr_dns_new(const GArray *servers, const GArray *links, PrDnsFunc answered, gpointer data,
           GError **error)
{
    PrDns *dns = g_new(PrDns, 1);
    /* No hosts file and no search domains: a name must mean the same on every machine. */
    struct ares_options options = {.flags = ARES_FLAG_NOSEARCH | ARES_FLAG_NOALIASES,
                                   .timeout = FIRST_TIMEOUT_MS,
                                   .tries = TRIES,
                                   .lookups = "b",
                                   .sock_state_cb = on_socket_state,
                                   .sock_state_cb_data = dns};
    int status;

    *dns = (PrDns){NULL,
                   g_hash_table_new_full(NULL, NULL, NULL, remove_source),
                   g_array_copy((GArray *)servers),
                   links ? g_array_copy((GArray *)links) : NULL,
                   0,
                   answered,
                   data};
    status =
        ares_init_options(&dns->channel, &options,
                          ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_LOOKUPS |
                              ARES_OPT_DOMAINS | ARES_OPT_SOCK_STATE_CB | NO_CACHE);
    if (status == ARES_SUCCESS)
        status = set_servers(dns, servers);
    if (status == ARES_SUCCESS && links)
        ares_set_socket_callback(dns->channel, bind_to_link, dns);
    if (status == ARES_SUCCESS)
        return dns;
    pr_fail(error, PR_ERROR_FAILED, "%s", ares_strerror(status));
    pr_dns_free(dns);
    return NULL;
}

void
pr_dns_free(PrDns *dns)
{
    if (dns->channel)
        ares_destroy(dns->channel);
    g_clear_handle_id(&dns->timer, g_source_remove);
    g_hash_table_unref(dns->watches);
    g_array_unref(dns->servers);
    g_clear_pointer(&dns->links, g_array_unref);
    g_free(dns);
}

static void
read_result(const struct ares_addrinfo *result, PrDnsAnswer *answer)
{
    for (const struct ares_addrinfo_cname *alias = result->cnames; alias; alias = alias->next)
        answer->ttl = MIN(answer->ttl, (guint)MAX(alias->ttl, 0));
    for (const struct ares_addrinfo_node *node = result->nodes; node; node = node->ai_next) {
        PrPrefix host = {pr_addr_from_bytes(node->ai_family, address_bytes(node->ai_addr)), 128};

        g_array_append_val(answer->addresses, host);
        answer->ttl = MIN(answer->ttl, (guint)MAX(node->ai_ttl, 0));
    }
    pr_prefixes_sort_unique(answer->addresses);
}

static void
on_result(void *data, int status, G_GNUC_UNUSED int timeouts, struct ares_addrinfo *result)
{
    g_autofree Question *question = data;
    g_autofree char *name = question->name;
    g_autoptr(GArray) addresses = pr_prefixes_new();
    PrDnsAnswer answer = {name, addresses, G_MAXUINT, NULL,
                          status != ARES_SUCCESS && status != ARES_ENODATA &&
                              status != ARES_ENOTFOUND};

    if (result) {
        read_result(result, &answer);
        ares_freeaddrinfo(result);
    }
    if (!addresses->len)
        answer.failure = ares_strerror(status == ARES_SUCCESS ? ARES_ENODATA : status);
    if (status != ARES_EDESTRUCTION)
        question->dns->answered(&answer, question->dns->data);
}

void
pr_dns_ask(PrDns *dns, const char *name)
{
    const struct ares_addrinfo_hints hints = {.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
    Question *question = g_new(Question, 1);

    *question = (Question){dns, g_strdup(name)};
    ares_getaddrinfo(dns->channel, name, NULL, &hints, on_result, question);
    set_timer(dns);
}
