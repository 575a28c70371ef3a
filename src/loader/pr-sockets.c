/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-sockets.h"

#include "base/pr-error.h"
#include "net/pr-netlink.h"
#include "pr-enforcer-private.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <string.h>

/* Half-open and lingering ones belong to no program. */
#define TCP_STATES                                                                                 \
    (1 << BPF_TCP_ESTABLISHED | 1 << BPF_TCP_SYN_SENT | 1 << BPF_TCP_FIN_WAIT1 |                   \
     1 << BPF_TCP_FIN_WAIT2 | 1 << BPF_TCP_CLOSE_WAIT | 1 << BPF_TCP_LAST_ACK |                    \
     1 << BPF_TCP_CLOSING)

typedef struct {
    GArray *sockets;
    guint8 proto;
    const PrEnforcer *enforcer;
    GHashTable *unseen; /* cookies in udp_stamps */
} Listing;

static gboolean
read_stamp(const struct nlattr *storages, struct pr_stamp *stamp)
{
    const struct nlattr *value = pr_netlink_nested(pr_netlink_nested(storages, SK_DIAG_BPF_STORAGE),
                                                   SK_DIAG_BPF_STORAGE_MAP_VALUE);

    if (!value || mnl_attr_get_payload_len(value) != sizeof(*stamp))
        return FALSE;
    memcpy(stamp, mnl_attr_get_payload(value), sizeof(*stamp));
    return TRUE;
}

static void
on_socket(const struct nlmsghdr *message, gpointer data)
{
    const struct inet_diag_msg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *attributes[INET_DIAG_MAX + 1];
    guint64 cookie = (guint64)info->id.idiag_cookie[1] << 32 | info->id.idiag_cookie[0];
    Listing *listing = data;
    PrSocket socket = {.id = info->id,
                       .family = info->idiag_family,
                       .uid = info->idiag_uid,
                       .bound_link = info->id.idiag_if};

    /* These stand in for closed sockets, under the state that they had. */
    if (!info->idiag_inode && info->idiag_timer == 3)
        return;
    g_hash_table_remove(listing->unseen, &cookie);
    pr_netlink_index(message, sizeof(*info), attributes, INET_DIAG_MAX);
    /* A UDP socket that is not listed has never been let through, so it has nothing to lose. */
    if (listing->proto == IPPROTO_TCP) {
        if (!read_stamp(attributes[INET_DIAG_SK_BPF_STORAGES], &socket.stamp))
            pr_parked_stamp(listing->enforcer->bpf, cookie, &socket.stamp);
    } else if (bpf_map_lookup_elem(PR_MAP_FD(listing->enforcer, udp_stamps), &cookie,
                                   &socket.stamp) != 0) {
        return;
    }
    socket.mark = pr_netlink_u32(attributes[INET_DIAG_MARK], 0);
    if (attributes[INET_DIAG_CGROUP_ID])
        socket.cgroup_id = mnl_attr_get_u64(attributes[INET_DIAG_CGROUP_ID]);
    socket.flow = socket.stamp.last;
    if (info->id.idiag_dport)
        socket.flow =
            (struct pr_flow){.peer = pr_addr_from_bytes(socket.family, info->id.idiag_dst),
                             .port = ntohs(info->id.idiag_dport),
                             .local_port = ntohs(info->id.idiag_sport),
                             .proto = listing->proto};
    socket.flow.inbound = FALSE;
    socket.flow.roles = listing->proto == IPPROTO_TCP && socket.stamp.roles
                            ? socket.stamp.roles
                            : PR_AS_CLIENT | PR_AS_SERVER;
    if (socket.flow.proto == listing->proto)
        g_array_append_val(listing->sockets, socket);
}

/* Asks for the sockets' stamps too. */
static struct nlmsghdr *
request_dump(guint32 *buffer, int stamps, struct inet_diag_req_v2 which)
{
    struct nlmsghdr *request = pr_netlink_request(buffer, SOCK_DIAG_BY_FAMILY, NLM_F_DUMP,
                                                  sizeof(struct inet_diag_req_v2));
    struct nlattr *nest = mnl_attr_nest_start(request, INET_DIAG_REQ_SK_BPF_STORAGES);

    mnl_attr_put_u32(request, SK_DIAG_BPF_STORAGE_REQ_MAP_FD, stamps);
    mnl_attr_nest_end(request, nest);
    *(struct inet_diag_req_v2 *)mnl_nlmsg_get_payload(request) = which;
    return request;
}

static int
list(PrNetlink *netlink, int stamps, guint8 family, Listing *listing)
{
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    struct inet_diag_req_v2 which = {.sdiag_family = family,
                                     .sdiag_protocol = listing->proto,
                                     .idiag_states =
                                         listing->proto == IPPROTO_TCP ? TCP_STATES : ~0U};

    return pr_netlink_talk(netlink, request_dump(buffer, stamps, which), on_socket, listing);
}

static void
unlist(gpointer cookie, G_GNUC_UNUSED gpointer value, gpointer enforcer)
{
    bpf_map_delete_elem(PR_MAP_FD((PrEnforcer *)enforcer, udp_stamps), cookie);
}

GArray *
pr_sockets_list(PrEnforcer *enforcer, GError **error)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_SOCK_DIAG, 0, error);
    g_autoptr(GArray) sockets = g_array_new(FALSE, FALSE, sizeof(PrSocket));
    g_autoptr(GArray) cookies = pr_map_keys(enforcer->bpf->maps.udp_stamps);
    g_autoptr(GHashTable) unseen = g_hash_table_new(g_int64_hash, g_int64_equal);

    for (guint i = 0; i < cookies->len; i++)
        g_hash_table_add(unseen, &g_array_index(cookies, guint64, i));
    for (int kind = 0; netlink && kind < 4; kind++) {
        Listing listing = {sockets, kind & 1 ? IPPROTO_UDP : IPPROTO_TCP, enforcer, unseen};
        int failure =
            list(netlink, PR_MAP_FD(enforcer, stamps), kind & 2 ? AF_INET6 : AF_INET, &listing);

        if (failure) {
            pr_fail_errno(error, failure, _("cannot list the open sockets"));
            return NULL;
        }
    }
    if (!netlink)
        return NULL;
    /* No hook runs when the kernel closes a socket of its own. */
    g_hash_table_foreach(unseen, unlist, enforcer);
    return g_steal_pointer(&sockets);
}

typedef struct {
    const PrEnforcer *enforcer;
    PrAddr address;
    struct pr_stamp *stamp;
    guint fit;
} ListenerSearch;

/* As the kernel chooses: the very address, then its family's wildcard, then IPv6's. 0 is no fit. */
static guint
listener_fit(const struct inet_diag_msg *info, const struct nlattr *v6_only, PrAddr address)
{
    PrAddr bound = pr_addr_from_bytes(info->idiag_family, info->id.idiag_src);

    if (pr_addr_compare(bound, address) == 0)
        return 3;
    if (bound.hi || (bound.lo && bound.lo != PR_IPV4_MAPPED))
        return 0;
    if (pr_addr_is_ipv4(bound) == pr_addr_is_ipv4(address))
        return 2;
    return !bound.lo && !(v6_only && mnl_attr_get_u8(v6_only));
}

static void
on_listener(const struct nlmsghdr *message, gpointer data)
{
    const struct inet_diag_msg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *attributes[INET_DIAG_MAX + 1];
    guint64 cookie = (guint64)info->id.idiag_cookie[1] << 32 | info->id.idiag_cookie[0];
    ListenerSearch *search = data;
    guint fit;

    pr_netlink_index(message, sizeof(*info), attributes, INET_DIAG_MAX);
    fit = listener_fit(info, attributes[INET_DIAG_SKV6ONLY], search->address);
    if (fit <= search->fit)
        return;
    search->fit = fit;
    *search->stamp = (struct pr_stamp){0};
    if (!read_stamp(attributes[INET_DIAG_SK_BPF_STORAGES], search->stamp))
        pr_parked_stamp(search->enforcer->bpf, cookie, search->stamp);
}

gboolean
pr_sockets_find_listener(const PrEnforcer *enforcer, PrAddr address, guint16 port,
                         struct pr_stamp *stamp)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_SOCK_DIAG, 0, NULL);
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    ListenerSearch search = {enforcer, address, stamp, 0};

    for (int v6 = 0; netlink && port && v6 < 2; v6++) {
        struct inet_diag_req_v2 which = {.sdiag_family = v6 ? AF_INET6 : AF_INET,
                                         .sdiag_protocol = IPPROTO_TCP,
                                         .idiag_states = 1 << BPF_TCP_LISTEN,
                                         .id.idiag_sport = htons(port)};

        pr_netlink_talk(netlink, request_dump(buffer, PR_MAP_FD(enforcer, stamps), which),
                        on_listener, &search);
    }
    return search.fit != 0;
}

static int
destroy(PrNetlink *netlink, const PrSocket *socket)
{
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    struct nlmsghdr *request =
        pr_netlink_request(buffer, SOCK_DESTROY, NLM_F_ACK, sizeof(struct inet_diag_req_v2));

    *(struct inet_diag_req_v2 *)mnl_nlmsg_get_payload(request) =
        (struct inet_diag_req_v2){.sdiag_family = socket->family,
                                  .sdiag_protocol = socket->flow.proto,
                                  .idiag_states = ~0U,
                                  .id = socket->id};
    return pr_netlink_talk(netlink, request, NULL, NULL);
}

gboolean
pr_sockets_destroy(const GArray *sockets, GError **error)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_SOCK_DIAG, 0, error);
    int failure = 0;

    for (guint i = 0; netlink && i < sockets->len; i++) {
        int result = destroy(netlink, &g_array_index(sockets, PrSocket, i));

        /* It has closed meanwhile. */
        if (result && result != ENOENT && result != ESTALE)
            failure = result;
    }
    return netlink && (!failure || pr_fail_errno(error, failure,
                                                 _("cannot close revoked sockets, which takes "
                                                   "CONFIG_INET_DIAG_DESTROY; they are cut off all "
                                                   "the same")));
}
