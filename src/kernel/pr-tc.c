/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tc.h"

#include "bpf/shared.h"
#include "policy/pr-error.h"
#include "pr-netlink.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/rtnetlink.h>

/* Ahead of filters that take the default priority. */
#define FIRST_PRIORITY 2
#define HANDLE 0x7072

static struct bpf_tc_hook
hook_of(guint32 ifindex, PrTcSlot slot)
{
    return (struct bpf_tc_hook){.sz = sizeof(struct bpf_tc_hook),
                                .ifindex = ifindex,
                                .attach_point =
                                    slot == PR_TC_GATEWAY_IN ? BPF_TC_INGRESS : BPF_TC_EGRESS};
}

static struct bpf_tc_opts
options_of(PrTcSlot slot)
{
    return (struct bpf_tc_opts){
        .sz = sizeof(struct bpf_tc_opts), .handle = HANDLE, .priority = FIRST_PRIORITY + slot};
}

gboolean
pr_tc_attach(guint32 ifindex, PrTcSlot slot, int program, GError **error)
{
    struct bpf_tc_hook hook = hook_of(ifindex, slot);
    struct bpf_tc_opts options = options_of(slot);
    /* libbpf would print the kernel's remarks on failures that we expect. */
    libbpf_print_fn_t print = libbpf_set_print(NULL);
    int result = bpf_tc_hook_create(&hook);

    options.prog_fd = program;
    options.flags = BPF_TC_F_REPLACE;
    if (result == 0 || result == -EEXIST)
        result = bpf_tc_attach(&hook, &options);
    libbpf_set_print(print);
    return result == 0 || result == -ENODEV ||
           pr_fail_errno(error, result, _("cannot attach a traffic-control filter to the tunnel"));
}

void
pr_tc_detach(guint32 ifindex, PrTcSlot slot)
{
    struct bpf_tc_hook hook = hook_of(ifindex, slot);
    struct bpf_tc_opts options = options_of(slot);
    libbpf_print_fn_t print = libbpf_set_print(NULL);

    bpf_tc_detach(&hook, &options);
    libbpf_set_print(print);
}

gboolean
pr_tc_is_attached(guint32 ifindex, PrTcSlot slot)
{
    struct bpf_tc_hook hook = hook_of(ifindex, slot);
    struct bpf_tc_opts options = options_of(slot);
    libbpf_print_fn_t print = libbpf_set_print(NULL);
    int result = bpf_tc_query(&hook, &options);

    libbpf_set_print(print);
    return result == 0;
}

gboolean
pr_tc_limit_segments(guint32 ifindex, GError **error)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_ROUTE, 0, error);
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    struct nlmsghdr *request =
        pr_netlink_request(buffer, RTM_SETLINK, NLM_F_ACK, sizeof(struct ifinfomsg));
    int failure;

    if (!netlink)
        return FALSE;
    ((struct ifinfomsg *)mnl_nlmsg_get_payload(request))->ifi_index = ifindex;
    mnl_attr_put_u32(request, IFLA_GSO_MAX_SEGS, PR_MAX_SEGMENTS);
    failure = pr_netlink_talk(netlink, request, NULL, NULL);
    return !failure || failure == ENODEV ||
           pr_fail_errno(error, failure, _("cannot limit the tunnel's segments for tagging"));
}
