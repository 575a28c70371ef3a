/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-tc.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "bpf/abi/shared.h"
#include "net/pr-netlink.h"
#include "pr-clsact.h"
#include "pr-tcx.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

gboolean
pr_tc_needs_qdisc(void)
{
    return !pr_tcx_is_available();
}

gboolean
pr_tc_ensure(const char *pins, guint32 ifindex, PrTcHook hook, int program, GError **error)
{
    struct bpf_prog_info info = {0};
    gboolean is_new;

    bpf_obj_get_info_by_fd(program, &info, &(guint32){sizeof(info)});
    if (pr_tc_needs_qdisc())
        return pr_clsact_ensure(ifindex, hook, program, info.id, error);
    is_new = !pr_tcx_program(pins, ifindex, hook);
    if (!pr_tcx_ensure(pins, ifindex, hook, program, info.id, error))
        return FALSE;
    /* A predecessor's filter goes once ours is in, whichever way it was attached. */
    if (is_new)
        pr_clsact_detach(ifindex, hook);
    return TRUE;
}

void
pr_tc_detach(const char *pins, guint32 ifindex, PrTcHook hook)
{
    pr_tcx_detach(pins, ifindex, hook);
    pr_clsact_detach(ifindex, hook);
}

gboolean
pr_tc_is_attached(const char *pins, guint32 ifindex, PrTcHook hook)
{
    return pr_tcx_program(pins, ifindex, hook) || pr_clsact_is_first(ifindex, hook);
}

void
pr_tc_report_loss(guint32 ifindex)
{
    char name[IF_NAMESIZE];
    g_autofree char *quoted = if_indextoname(ifindex, name) ? pr_text_quote(name) : NULL;

    if (quoted)
        g_message(_("our traffic-control filter on %s was removed or overtaken"), quoted);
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
