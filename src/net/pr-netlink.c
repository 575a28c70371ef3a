/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-netlink.h"

#include "base/pr-error.h"

#include <errno.h>
#include <string.h>

#define ANSWER_SIZE 65536

PrNetlink *
pr_netlink_open(int protocol, guint groups, GError **error)
{
    g_autoptr(PrNetlink) netlink =
        mnl_socket_open2(protocol, SOCK_CLOEXEC | (groups ? SOCK_NONBLOCK : 0));

    if (netlink && mnl_socket_bind(netlink, groups, MNL_SOCKET_AUTOPID) == 0)
        return g_steal_pointer(&netlink);
    pr_fail_errno(error, errno, _("cannot open a netlink socket"));
    return NULL;
}

struct nlmsghdr *
pr_netlink_request(void *buffer, guint16 type, guint16 flags, gsize size)
{
    struct nlmsghdr *request = mnl_nlmsg_put_header(memset(buffer, 0, PR_NETLINK_REQUEST_SIZE));

    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | flags;
    mnl_nlmsg_put_extra_header(request, size);
    return request;
}

/* Not mnl_cb_run(), which gives up on a dump that a change interrupts. The change also arrives as
 * an event, and brings a new dump. */
int
pr_netlink_talk(PrNetlink *netlink, struct nlmsghdr *request,
                void (*func)(const struct nlmsghdr *reply, gpointer data), gpointer data)
{
    g_autofree char *buffer = g_malloc(ANSWER_SIZE);

    if (mnl_socket_sendto(netlink, request, request->nlmsg_len) < 0)
        return errno;
    for (;;) {
        int length = mnl_socket_recvfrom(netlink, buffer, ANSWER_SIZE);

        if (length < 0 && errno != EINTR)
            return errno;
        for (const struct nlmsghdr *reply = (void *)buffer; mnl_nlmsg_ok(reply, length);
             reply = mnl_nlmsg_next(reply, &length)) {
            if (reply->nlmsg_type == NLMSG_DONE || reply->nlmsg_type == NLMSG_ERROR)
                return mnl_nlmsg_get_payload_len(reply) < sizeof(int)
                           ? 0
                           : -*(const int *)mnl_nlmsg_get_payload(reply);
            if (func)
                func(reply, data);
        }
    }
}

void
pr_netlink_index(const struct nlmsghdr *message, gsize offset, const struct nlattr **table,
                 guint highest)
{
    const struct nlattr *attribute;

    memset(table, 0, (highest + 1) * sizeof(*table));
    mnl_attr_for_each(attribute, message, offset)
    {
        if (mnl_attr_get_type(attribute) <= highest)
            table[mnl_attr_get_type(attribute)] = attribute;
    }
}

const struct nlattr *
pr_netlink_nested(const struct nlattr *nest, guint16 type)
{
    const struct nlattr *attribute;

    if (!nest)
        return NULL;
    mnl_attr_for_each_nested(attribute, nest)
    {
        if (mnl_attr_get_type(attribute) == type)
            return attribute;
    }
    return NULL;
}

guint32
pr_netlink_u32(const struct nlattr *attribute, guint32 fallback)
{
    return attribute && mnl_attr_get_payload_len(attribute) >= sizeof(guint32)
               ? mnl_attr_get_u32(attribute)
               : fallback;
}
