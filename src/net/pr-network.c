/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-network.h"

#include "base/pr-error.h"
#include "bpf/abi/link-kinds.h"
#include "bpf/abi/routes.h"
#include "pr-netlink.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <netinet/in.h>

#include <linux/xfrm.h>

#define IFF_CARRIER (1 << 16) /* IFF_LOWER_UP, which <net/if.h> lacks */
#define MAIN_PRIORITY 32766

static PrLinkKind
classify_kind(const char *kind)
{
    if (g_str_equal(kind, "tun"))
        return PR_LINK_TUN;
    if (g_str_equal(kind, "wireguard"))
        return PR_LINK_WIREGUARD;
    if (pr_is_vpn_kind(kind))
        return PR_LINK_OTHER_VPN;
    return pr_is_overlay_kind(kind) ? PR_LINK_OVERLAY : PR_LINK_NO_TUNNEL;
}

/* A veth whose peer is in another namespace, or a tap that lasts only while its maker holds it. */
static gboolean
leads_to_local_client(const char *kind, const struct nlattr **attributes)
{
    const struct nlattr *data = pr_netlink_nested(attributes[IFLA_LINKINFO], IFLA_INFO_DATA);
    const struct nlattr *persists =
        g_str_equal(kind, "tun") ? pr_netlink_nested(data, IFLA_TUN_PERSIST) : NULL;

    return persists ? !mnl_attr_get_u8(persists)
                    : g_str_equal(kind, "veth") && attributes[IFLA_LINK_NETNSID];
}

static void
on_link(const struct nlmsghdr *message, gpointer data)
{
    const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *attributes[IFLA_MAX + 1], *kind;
    PrLink link = {.ifindex = info->ifi_index};

    pr_netlink_index(message, sizeof(*info), attributes, IFLA_MAX);
    kind = pr_netlink_nested(attributes[IFLA_LINKINFO], IFLA_INFO_KIND);
    if (attributes[IFLA_IFNAME])
        g_strlcpy(link.name, mnl_attr_get_str(attributes[IFLA_IFNAME]), sizeof(link.name));
    link.kind = classify_kind(kind ? mnl_attr_get_str(kind) : "");
    link.may_be_tunnel = link.kind > PR_LINK_OVERLAY;
    link.is_tap = link.may_be_tunnel && info->ifi_type == ARPHRD_ETHER;
    link.is_vrf = kind && g_str_equal(mnl_attr_get_str(kind), "vrf");
    link.loopback = (info->ifi_flags & IFF_LOOPBACK) != 0;
    link.carrier_changes = pr_netlink_u32(attributes[IFLA_CARRIER_CHANGES], 0);
    link.running = (info->ifi_flags & IFF_UP) && (info->ifi_flags & IFF_CARRIER);
    link.enslaved = pr_netlink_u32(attributes[IFLA_MASTER], 0) != 0;
    link.is_bridge = kind && g_str_equal(mnl_attr_get_str(kind), "bridge");
    link.master = pr_netlink_u32(attributes[IFLA_MASTER], 0);
    link.leads_to_local_client = kind && leads_to_local_client(mnl_attr_get_str(kind), attributes);
    g_array_append_val(((PrNetwork *)data)->links, link);
}

static PrPrefix
read_prefix(int family, const struct nlattr *address, guint length)
{
    return address ? pr_prefix_from_bytes(family, mnl_attr_get_payload(address), length)
                   : pr_prefix_everything(family);
}

static PrRouteKind
route_kind(guint type)
{
    switch (type) {
    case RTN_UNICAST:
        return PR_ROUTE_UNICAST;
    case RTN_LOCAL:
        return PR_ROUTE_LOCAL;
    case RTN_THROW:
        return PR_ROUTE_THROW;
    default:
        return PR_ROUTE_NOWHERE;
    }
}

static PrAddr
read_gateway(int family, const struct nlattr *gateway)
{
    return gateway ? pr_addr_from_bytes(family, mnl_attr_get_payload(gateway)) : (PrAddr){0};
}

static const struct nlattr *
find_hop_gateway(const struct rtnexthop *hop)
{
    const struct nlattr *attr;

    mnl_attr_for_each_payload((void *)RTNH_DATA(hop), hop->rtnh_len - sizeof(*hop))
    {
        if (mnl_attr_get_type(attr) == RTA_GATEWAY)
            return attr;
    }
    return NULL;
}

static void
on_route(const struct nlmsghdr *message, gpointer data)
{
    const struct rtmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *attributes[RTA_MAX + 1];
    GArray *routes = ((PrNetwork *)data)->routes;
    const struct rtnexthop *hop;
    PrRoute route;
    int left;

    if ((info->rtm_family != AF_INET && info->rtm_family != AF_INET6) ||
        (info->rtm_flags & RTM_F_CLONED))
        return;
    pr_netlink_index(message, sizeof(*info), attributes, RTA_MAX);
    route =
        (PrRoute){read_prefix(info->rtm_family, attributes[RTA_DST], info->rtm_dst_len),
                  pr_netlink_u32(attributes[RTA_TABLE], info->rtm_table),
                  pr_netlink_u32(attributes[RTA_PRIORITY], 0),
                  pr_netlink_u32(attributes[RTA_OIF], 0),
                  route_kind(info->rtm_type),
                  !attributes[RTA_GATEWAY] && !attributes[RTA_VIA] && !attributes[RTA_MULTIPATH],
                  info->rtm_protocol == RTPROT_STATIC,
                  read_gateway(info->rtm_family, attributes[RTA_GATEWAY])};
    if (PR_MARKED_ROUTE(route.table))
        routes = ((PrNetwork *)data)->own_routes;
    if (!attributes[RTA_MULTIPATH]) {
        g_array_append_val(routes, route);
        return;
    }
    hop = mnl_attr_get_payload(attributes[RTA_MULTIPATH]);
    left = mnl_attr_get_payload_len(attributes[RTA_MULTIPATH]);
    for (; left >= (int)sizeof(*hop) && RTNH_OK(hop, left);
         left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop)) {
        route.ifindex = hop->rtnh_ifindex;
        route.gateway = read_gateway(info->rtm_family, find_hop_gateway(hop));
        g_array_append_val(routes, route);
    }
}

/* An ordinary program's packet has no mark, comes from “lo” and is bound to no device. */
static gboolean
selects_ordinary_packets(const struct nlattr **attributes)
{
    const struct nlattr *from = attributes[FRA_IIFNAME];

    return !(pr_netlink_u32(attributes[FRA_FWMARK], 0) &
             pr_netlink_u32(attributes[FRA_FWMASK], ~0U)) &&
           (!from || g_str_equal(mnl_attr_get_str(from), "lo")) && !attributes[FRA_OIFNAME] &&
           !attributes[FRA_L3MDEV] && !attributes[FRA_TUN_ID];
}

static void
add_own_rule(PrNetwork *network, const struct fib_rule_hdr *info, const struct nlattr **attributes)
{
    PrOwnRule rule = {read_prefix(info->family, attributes[FRA_SRC], info->src_len),
                      pr_netlink_u32(attributes[FRA_PRIORITY], 0),
                      pr_netlink_u32(attributes[FRA_TABLE], 0),
                      pr_netlink_u32(attributes[FRA_FWMARK], 0),
                      attributes[FRA_UID_RANGE] != NULL,
                      ""};

    if (attributes[FRA_IIFNAME])
        g_strlcpy(rule.link, mnl_attr_get_str(attributes[FRA_IIFNAME]), sizeof(rule.link));
    g_array_append_val(network->own_rules, rule);
}

static void
on_rule(const struct nlmsghdr *message, gpointer data)
{
    const struct fib_rule_hdr *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *attributes[FRA_MAX + 1];
    PrNetwork *network = data;
    gboolean selects;
    guint32 priority;
    PrRule rule;

    if ((info->family != AF_INET && info->family != AF_INET6) || info->action == FR_ACT_NOP)
        return;
    pr_netlink_index(message, sizeof(*info), attributes, FRA_MAX);
    if (PR_MARKED_ROUTE(pr_netlink_u32(attributes[FRA_TABLE], 0))) {
        add_own_rule(network, info, attributes);
        return;
    }
    selects = selects_ordinary_packets(attributes);
    rule = (PrRule){
        read_prefix(info->family, attributes[FRA_DST], info->dst_len),
        info->action == FR_ACT_TO_TBL ? pr_netlink_u32(attributes[FRA_TABLE], info->table) : 0,
        (gint32)pr_netlink_u32(attributes[FRA_SUPPRESS_PREFIXLEN], G_MAXUINT32),
        info->src_len || info->tos || attributes[FRA_UID_RANGE] || attributes[FRA_IP_PROTO] ||
            attributes[FRA_SPORT_RANGE] || attributes[FRA_DPORT_RANGE]};
    if (info->flags & FIB_RULE_INVERT) {
        rule.sometimes = selects && (rule.sometimes || info->dst_len);
        rule.to = pr_prefix_everything(info->family);
        selects = !selects || rule.sometimes;
    }
    if (!selects)
        return;
    g_array_append_val(network->rules, rule);
    priority = pr_netlink_u32(attributes[FRA_PRIORITY], 0);
    if (priority && rule.table != RT_TABLE_LOCAL)
        network->first_priority = MIN(network->first_priority, priority);
}

static void
on_ipsec_policy(const struct nlmsghdr *message, gpointer data)
{
    const struct xfrm_userpolicy_info *info = mnl_nlmsg_get_payload(message);
    const struct xfrm_selector *selector = &info->sel;
    const struct nlattr *attributes[XFRMA_MAX + 1];
    PrIpsecPolicy policy;

    pr_netlink_index(message, sizeof(*info), attributes, XFRMA_MAX);
    if (info->dir != XFRM_POLICY_OUT || attributes[XFRMA_IF_ID] || attributes[XFRMA_MARK] ||
        (selector->family != AF_INET && selector->family != AF_INET6))
        return;
    policy = (PrIpsecPolicy){
        pr_prefix_from_bytes(selector->family, &selector->saddr, selector->prefixlen_s),
        pr_prefix_from_bytes(selector->family, &selector->daddr, selector->prefixlen_d),
        attributes[XFRMA_TMPL] != NULL};
    /* An exception for one protocol leaves the rest encrypted. */
    if (policy.encrypts || !selector->proto)
        g_array_append_val(((PrNetwork *)data)->ipsec, policy);
}

static gboolean
dump(PrNetlink *netlink, guint16 type, gsize size,
     void (*func)(const struct nlmsghdr *reply, gpointer data), PrNetwork *network, GError **error)
{
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    int failure =
        pr_netlink_talk(netlink, pr_netlink_request(buffer, type, NLM_F_DUMP, size), func, network);

    return !failure || pr_fail_errno(error, failure, _("cannot read the routing tables"));
}

static PrNetwork *
read_links(PrNetlink *route, GError **error)
{
    g_autoptr(PrNetwork) network = g_new(PrNetwork, 1);

    *network = (PrNetwork){
        g_array_new(FALSE, FALSE, sizeof(PrLink)),        pr_routes_new(), pr_rules_new(),
        g_array_new(FALSE, FALSE, sizeof(PrIpsecPolicy)), MAIN_PRIORITY,   pr_routes_new(),
        g_array_new(FALSE, FALSE, sizeof(PrOwnRule))};
    if (!route || !dump(route, RTM_GETLINK, sizeof(struct ifinfomsg), on_link, network, error))
        return NULL;
    return g_steal_pointer(&network);
}

PrNetwork *
pr_network_read_links(GError **error)
{
    g_autoptr(PrNetlink) route = pr_netlink_open(NETLINK_ROUTE, 0, error);

    return read_links(route, error);
}

PrNetwork *
pr_network_read(GError **error)
{
    g_autoptr(PrNetlink) route = pr_netlink_open(NETLINK_ROUTE, 0, error);
    g_autoptr(PrNetlink) xfrm = pr_netlink_open(NETLINK_XFRM, 0, NULL); /* not in every kernel */
    g_autoptr(PrNetwork) network = read_links(route, error);

    if (!network || !dump(route, RTM_GETROUTE, sizeof(struct rtmsg), on_route, network, error) ||
        !dump(route, RTM_GETRULE, sizeof(struct fib_rule_hdr), on_rule, network, error) ||
        (xfrm && !dump(xfrm, XFRM_MSG_GETPOLICY, sizeof(struct xfrm_userpolicy_id), on_ipsec_policy,
                       network, error)))
        return NULL;
    return g_steal_pointer(&network);
}

void
pr_network_free(PrNetwork *network)
{
    g_array_unref(network->links);
    g_array_unref(network->routes);
    g_array_unref(network->rules);
    g_array_unref(network->ipsec);
    g_array_unref(network->own_routes);
    g_array_unref(network->own_rules);
    g_free(network);
}

const PrLink *
pr_network_link(const PrNetwork *network, guint32 ifindex)
{
    for (guint i = 0; i < network->links->len; i++) {
        if (g_array_index(network->links, PrLink, i).ifindex == ifindex)
            return &g_array_index(network->links, PrLink, i);
    }
    return NULL;
}

const PrLink *
pr_network_link_named(const PrNetwork *network, const char *name)
{
    for (guint i = 0; i < network->links->len; i++) {
        if (g_str_equal(g_array_index(network->links, PrLink, i).name, name))
            return &g_array_index(network->links, PrLink, i);
    }
    return NULL;
}
