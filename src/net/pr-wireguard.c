/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-wireguard.h"

#include "base/pr-prefix.h"
#include "pr-netlink.h"

#include <linux/genetlink.h>
#include <linux/wireguard.h>
#include <netinet/in.h>
#include <string.h>

static void
on_family(const struct nlmsghdr *message, gpointer family)
{
    const struct nlattr *attributes[CTRL_ATTR_MAX + 1];

    pr_netlink_index(message, GENL_HDRLEN, attributes, CTRL_ATTR_MAX);
    if (attributes[CTRL_ATTR_FAMILY_ID])
        *(guint16 *)family = mnl_attr_get_u16(attributes[CTRL_ATTR_FAMILY_ID]);
}

static void
add_endpoint(const struct nlattr *endpoint, GPtrArray *servers)
{
    union {
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } peer = {0};
    g_autofree char *host = NULL;

    memcpy(&peer, mnl_attr_get_payload(endpoint),
           MIN(sizeof(peer), mnl_attr_get_payload_len(endpoint)));
    host = pr_addr_to_string(peer.v4.sin_family == AF_INET
                                 ? pr_addr_from_bytes(AF_INET, &peer.v4.sin_addr)
                                 : pr_addr_from_bytes(AF_INET6, &peer.v6.sin6_addr));
    g_ptr_array_add(servers, g_strdup_printf("[%s]:%u", host, ntohs(peer.v4.sin_port)));
}

static void
on_device(const struct nlmsghdr *message, gpointer servers)
{
    const struct nlattr *attributes[WGDEVICE_A_MAX + 1], *peer;

    pr_netlink_index(message, GENL_HDRLEN, attributes, WGDEVICE_A_MAX);
    if (!attributes[WGDEVICE_A_PEERS])
        return;
    mnl_attr_for_each_nested(peer, attributes[WGDEVICE_A_PEERS])
    {
        const struct nlattr *key = pr_netlink_nested(peer, WGPEER_A_PUBLIC_KEY);
        const struct nlattr *endpoint = pr_netlink_nested(peer, WGPEER_A_ENDPOINT);

        if (key)
            g_ptr_array_add(
                servers, g_base64_encode(mnl_attr_get_payload(key), mnl_attr_get_payload_len(key)));
        if (endpoint)
            add_endpoint(endpoint, servers);
    }
}

static struct nlmsghdr *
start_request(void *buffer, guint16 family, guint16 flags, guint8 command)
{
    struct nlmsghdr *request = pr_netlink_request(buffer, family, flags, GENL_HDRLEN);

    *(struct genlmsghdr *)mnl_nlmsg_get_payload(request) =
        (struct genlmsghdr){.cmd = command, .version = WG_GENL_VERSION};
    return request;
}

void
pr_wireguard_add_servers(guint32 ifindex, GPtrArray *servers)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_GENERIC, 0, NULL);
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    struct nlmsghdr *request = start_request(buffer, GENL_ID_CTRL, NLM_F_ACK, CTRL_CMD_GETFAMILY);
    guint16 family = 0;

    mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, WG_GENL_NAME);
    if (!netlink || pr_netlink_talk(netlink, request, on_family, &family) || !family)
        return;
    request = start_request(buffer, family, NLM_F_DUMP, WG_CMD_GET_DEVICE);
    mnl_attr_put_u32(request, WGDEVICE_A_IFINDEX, ifindex);
    pr_netlink_talk(netlink, request, on_device, servers);
}
