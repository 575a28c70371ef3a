/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-own-routes.h"

#include "base/pr-error.h"
#include "pr-netlink.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

/* One that no daemon has registered. NetworkManager leaves such routes alone. */
#define PROTOCOL 112

#define ORDER(a, b) ((a) != (b) ? ((a) < (b) ? -1 : 1) : 0)

typedef guint32 Buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];

static void
put_address(struct nlmsghdr *request, guint16 type, PrAddr addr)
{
    guint64 bytes[2] = {GUINT64_TO_BE(addr.hi), GUINT64_TO_BE(addr.lo)};
    gsize size = pr_addr_is_ipv4(addr) ? sizeof(struct in_addr) : sizeof(bytes);

    mnl_attr_put(request, type, size, (const char *)bytes + sizeof(bytes) - size);
}

static guint8
family_of(const PrPrefix *prefix)
{
    return pr_prefix_is_ipv4(prefix) ? AF_INET : AF_INET6;
}

static guint8
own_length(const PrPrefix *prefix)
{
    return prefix->length - (pr_prefix_is_ipv4(prefix) ? PR_IPV4_OFFSET : 0);
}

static int
send_route(PrNetlink *netlink, gconstpointer item, gboolean adding)
{
    const PrRoute *route = item;
    gboolean has_gateway = adding && (route->gateway.hi || route->gateway.lo);
    Buffer buffer;
    struct nlmsghdr *request = pr_netlink_request(
        buffer, adding ? RTM_NEWROUTE : RTM_DELROUTE,
        NLM_F_ACK | (adding ? NLM_F_CREATE | NLM_F_REPLACE : 0), sizeof(struct rtmsg));

    /* Our table has no route to the gateway, so the kernel must take our word for its link. */
    *(struct rtmsg *)mnl_nlmsg_get_payload(request) =
        (struct rtmsg){.rtm_family = family_of(&route->prefix),
                       .rtm_dst_len = own_length(&route->prefix),
                       .rtm_protocol = adding ? PROTOCOL : RTPROT_UNSPEC,
                       .rtm_scope = adding ? RT_SCOPE_UNIVERSE : RT_SCOPE_NOWHERE,
                       .rtm_type = !adding                           ? RTN_UNSPEC
                                   : route->kind == PR_ROUTE_UNICAST ? RTN_UNICAST
                                   : route->kind == PR_ROUTE_THROW   ? RTN_THROW
                                                                     : RTN_UNREACHABLE,
                       .rtm_flags = has_gateway ? RTNH_F_ONLINK : 0};
    put_address(request, RTA_DST, route->prefix.addr);
    mnl_attr_put_u32(request, RTA_TABLE, route->table);
    mnl_attr_put_u32(request, RTA_PRIORITY, route->metric);
    if (adding && route->kind == PR_ROUTE_UNICAST)
        mnl_attr_put_u32(request, RTA_OIF, route->ifindex);
    if (has_gateway)
        put_address(request, RTA_GATEWAY, route->gateway);
    return pr_netlink_talk(netlink, request, NULL, NULL);
}

static int
send_rule(PrNetlink *netlink, gconstpointer item, gboolean adding)
{
    const PrOwnRule *rule = item;
    Buffer buffer;
    struct nlmsghdr *request =
        pr_netlink_request(buffer, adding ? RTM_NEWRULE : RTM_DELRULE,
                           NLM_F_ACK | (adding ? NLM_F_CREATE : 0), sizeof(struct fib_rule_hdr));

    *(struct fib_rule_hdr *)mnl_nlmsg_get_payload(request) =
        (struct fib_rule_hdr){.family = family_of(&rule->from),
                              .src_len = own_length(&rule->from),
                              .action = FR_ACT_TO_TBL};
    mnl_attr_put_u32(request, FRA_PRIORITY, rule->priority);
    mnl_attr_put_u32(request, FRA_TABLE, rule->table);
    if (own_length(&rule->from))
        put_address(request, FRA_SRC, rule->from.addr);
    if (rule->mark)
        mnl_attr_put_u32(request, FRA_FWMARK, rule->mark);
    if (rule->only_root)
        mnl_attr_put(request, FRA_UID_RANGE, sizeof(struct fib_rule_uid_range),
                     &(struct fib_rule_uid_range){0, 0});
    if (*rule->link)
        mnl_attr_put_strz(request, FRA_IIFNAME, rule->link);
    return pr_netlink_talk(netlink, request, NULL, NULL);
}

/* A new route takes the place of one that is equal by this. */
static int
compare_places(gconstpointer a, gconstpointer b)
{
    const PrRoute *one = a, *other = b;

    return ORDER(one->table, other->table) ?: ORDER(one->metric, other->metric) ?: pr_prefix_compare(&one->prefix, &other->prefix);
}

static int
compare_routes(gconstpointer a, gconstpointer b)
{
    const PrRoute *one = a, *other = b;
    int order = compare_places(a, b) ?: ORDER(one->kind, other->kind);

    if (order || one->kind != PR_ROUTE_UNICAST)
        return order;
    return ORDER(one->ifindex, other->ifindex) ?: pr_addr_compare(one->gateway, other->gateway);
}

static int
compare_rules(gconstpointer a, gconstpointer b)
{
    const PrOwnRule *one = a, *other = b;

    return ORDER(one->priority, other->priority) ?: ORDER(one->table, other->table) ?: ORDER(one->mark, other->mark) ?: ORDER(one->only_root, other->only_root) ?: pr_prefix_compare(&one->from, &other->from) ?: strcmp(one->link, other->link);
}

/* A link that has just gone brings another pass. A kernel without IPv6 needs no rules for it. */
static gboolean
is_harmless(int failure)
{
    return failure == ENODEV || failure == ENETDOWN || failure == ESRCH || failure == ENOENT ||
           failure == EAFNOSUPPORT;
}

typedef struct {
    PrNetlink *netlink;
    int failure; /* the first */
} Change;

/* Adds or deletes each of `items` that `others` lacks. */
static void
send_missing(Change *change, const GArray *items, const GArray *others, GCompareFunc compare,
             int (*send)(PrNetlink *netlink, gconstpointer item, gboolean adding), gboolean adding)
{
    g_autoptr(GArray) sorted = g_array_copy((GArray *)others);
    gsize size = g_array_get_element_size(sorted);

    g_array_sort(sorted, compare);
    for (guint i = 0; i < items->len; i++) {
        gconstpointer item = items->data + i * size;
        int failure = g_array_binary_search(sorted, item, compare, NULL)
                          ? 0
                          : send(change->netlink, item, adding);

        if (!change->failure && !is_harmless(failure))
            change->failure = failure;
    }
}

gboolean
pr_own_routes_set(const PrNetwork *now, const GArray *routes, const GArray *rules, GError **error)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_ROUTE, 0, error);
    Change change = {netlink, 0};

    if (!netlink)
        return FALSE;
    send_missing(&change, routes, now->own_routes, compare_routes, send_route, TRUE);
    send_missing(&change, rules, now->own_rules, compare_rules, send_rule, TRUE);
    send_missing(&change, now->own_rules, rules, compare_rules, send_rule, FALSE);
    send_missing(&change, now->own_routes, routes, compare_places, send_route, FALSE);
    return !change.failure ||
           pr_fail_errno(error, change.failure, _("cannot change the apps' routing tables"));
}

gboolean
pr_own_routes_remove_all(GError **error)
{
    g_autoptr(PrNetwork) now = pr_network_read(error);
    g_autoptr(GArray) routes = pr_routes_new();
    g_autoptr(GArray) rules = g_array_new(FALSE, FALSE, sizeof(PrOwnRule));

    return now && pr_own_routes_set(now, routes, rules, error);
}

static void
on_answer(const struct nlmsghdr *message, gpointer link)
{
    const struct nlattr *attributes[RTA_OIF + 1];

    pr_netlink_index(message, sizeof(struct rtmsg), attributes, RTA_OIF);
    *(guint32 *)link = pr_netlink_u32(attributes[RTA_OIF], 0);
}

guint32
pr_own_routes_ask(PrAddr destination, guint32 mark, guint32 uid)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_ROUTE, 0, NULL);
    PrPrefix host = {destination, 128};
    Buffer buffer;
    struct nlmsghdr *request =
        pr_netlink_request(buffer, RTM_GETROUTE, NLM_F_ACK, sizeof(struct rtmsg));
    guint32 link = 0;

    *(struct rtmsg *)mnl_nlmsg_get_payload(request) =
        (struct rtmsg){.rtm_family = family_of(&host), .rtm_dst_len = own_length(&host)};
    put_address(request, RTA_DST, destination);
    mnl_attr_put_u32(request, RTA_MARK, mark);
    if (uid != PR_NO_UID)
        mnl_attr_put_u32(request, RTA_UID, uid);
    return netlink && pr_netlink_talk(netlink, request, on_answer, &link) == 0 ? link : 0;
}
