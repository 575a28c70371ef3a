/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-clsact.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "net/pr-netlink.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#define FIRST_PRIORITY 2
#define HANDLE 0x7072

typedef struct {
    guint32 priority; /* of the filter that is looked for */
    guint32 program;  /* its ID, or 0 */
    guint32 ahead;    /* the priority of someone else's that comes before it, or 0 */
    guint count;
    gboolean needed; /* one of them is someone else's, or a gateway's */
} Survey;

static void
on_filter(const struct nlmsghdr *message, gpointer data)
{
    const struct tcmsg *info = mnl_nlmsg_get_payload(message);
    const struct nlattr *attributes[TCA_MAX + 1];
    guint32 priority = TC_H_MAJ(info->tcm_info) >> 16;
    Survey *survey = data;

    pr_netlink_index(message, sizeof(*info), attributes, TCA_MAX);
    survey->count++;
    survey->needed |= info->tcm_handle &&
                      (info->tcm_handle != HANDLE || priority == FIRST_PRIORITY + PR_TC_GATEWAY_IN);
    if (!info->tcm_handle || pr_netlink_u32(attributes[TCA_CHAIN], 0) || survey->program)
        return;
    if (info->tcm_handle != HANDLE && priority <= survey->priority)
        survey->ahead = priority;
    else if (priority == survey->priority)
        survey->program = pr_netlink_u32(pr_netlink_nested(attributes[TCA_OPTIONS], TCA_BPF_ID), 0);
}

static int
ask(guint16 type, guint16 flags, guint32 ifindex, guint32 parent,
    void (*func)(const struct nlmsghdr *answer, gpointer data), gpointer data)
{
    g_autoptr(PrNetlink) netlink = pr_netlink_open(NETLINK_ROUTE, 0, NULL);
    guint32 buffer[PR_NETLINK_REQUEST_SIZE / sizeof(guint32)];
    struct nlmsghdr *request = pr_netlink_request(buffer, type, flags, sizeof(struct tcmsg));

    *(struct tcmsg *)mnl_nlmsg_get_payload(request) =
        (struct tcmsg){.tcm_ifindex = ifindex, .tcm_parent = parent};
    return netlink ? pr_netlink_talk(netlink, request, func, data) : EIO;
}

static Survey
survey(guint32 ifindex, PrTcHook hook)
{
    Survey found = {.priority = FIRST_PRIORITY + hook};

    if (ask(RTM_GETTFILTER, NLM_F_DUMP, ifindex,
            TC_H_MAKE(TC_H_CLSACT, PR_TC_IS_INGRESS(hook) ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS),
            on_filter, &found))
        found.count = found.needed = TRUE;
    return found;
}

static gboolean
remove_qdisc_if_empty(guint32 ifindex)
{
    return !survey(ifindex, PR_TC_GATEWAY_IN).count && !survey(ifindex, PR_TC_GATEWAY_OUT).count &&
           ask(RTM_DELQDISC, NLM_F_ACK, ifindex, TC_H_CLSACT, NULL, NULL) == 0;
}

static void
on_qdisc(const struct nlmsghdr *message, gpointer is_ingress)
{
    const struct nlattr *attributes[TCA_MAX + 1];

    pr_netlink_index(message, sizeof(struct tcmsg), attributes, TCA_MAX);
    *(gboolean *)is_ingress =
        attributes[TCA_KIND] && g_str_equal(mnl_attr_get_str(attributes[TCA_KIND]), "ingress");
}

/* It has clsact's place, and would run a filter for the way out on the way in. */
static gboolean
has_ingress_qdisc(guint32 ifindex)
{
    gboolean is_ingress = FALSE;

    ask(RTM_GETQDISC, NLM_F_ACK | NLM_F_ECHO, ifindex, TC_H_CLSACT, on_qdisc, &is_ingress);
    return is_ingress;
}

/* Our own filters are no reason to keep it: they land on one that appears while we attach them. */
static gboolean
remove_ingress_qdisc(guint32 ifindex)
{
    return !survey(ifindex, PR_TC_GATEWAY_IN).needed &&
           ask(RTM_DELQDISC, NLM_F_ACK, ifindex, TC_H_CLSACT, NULL, NULL) == 0;
}

/* Returns a negative errno. With no `program`, it detaches. */
static int
set_filter(guint32 ifindex, PrTcHook hook, int program)
{
    struct bpf_tc_hook point = {.sz = sizeof(point),
                                .ifindex = ifindex,
                                .attach_point =
                                    PR_TC_IS_INGRESS(hook) ? BPF_TC_INGRESS : BPF_TC_EGRESS};
    struct bpf_tc_opts options = {.sz = sizeof(options),
                                  .prog_fd = program,
                                  .flags = program ? BPF_TC_F_REPLACE : 0,
                                  .handle = HANDLE,
                                  .priority = FIRST_PRIORITY + hook};
    /* libbpf would print the kernel's remarks on failures that we expect. */
    libbpf_print_fn_t print = libbpf_set_print(NULL);
    int result = program ? bpf_tc_hook_create(&point) : bpf_tc_detach(&point, &options);

    if (program && (result == 0 || result == -EEXIST))
        result = bpf_tc_attach(&point, &options);
    libbpf_set_print(print);
    return result;
}

static gboolean
fail_displaced(GError **error, guint32 ifindex, const char *object, const char *which)
{
    char name[IF_NAMESIZE] = "";
    g_autofree char *word = NULL;
    g_autofree char *quoted = NULL;

    /* It has gone meanwhile. */
    if (!if_indextoname(ifindex, name))
        return TRUE;
    word = pr_text_shell_word(name);
    quoted = pr_text_quote(name);
    return pr_fail(error, PR_ERROR_FAILED,
                   _("another traffic-control filter on %s comes before ours, so forwarded packets "
                     "may pass unchecked; remove it with “sudo tc %s del dev %s %s”, or use Linux "
                     "6.6 or later"),
                   quoted, object, word, which);
}

gboolean
pr_clsact_ensure(guint32 ifindex, PrTcHook hook, int program, guint32 id, GError **error)
{
    Survey found;
    int result = 0;

    if (!PR_TC_IS_INGRESS(hook) && has_ingress_qdisc(ifindex) && !remove_ingress_qdisc(ifindex))
        return fail_displaced(error, ifindex, "qdisc", "ingress");
    found = survey(ifindex, hook);
    if (!found.program || found.program != id)
        result = set_filter(ifindex, hook, program);
    if (found.ahead) {
        g_autofree char *which = g_strdup_printf(
            "%s prio %u", PR_TC_IS_INGRESS(hook) ? "ingress" : "egress", found.ahead);

        return fail_displaced(error, ifindex, "filter", which);
    }
    return result == 0 || result == -ENODEV ||
           pr_fail_errno(error, result, _("cannot attach a traffic-control filter to the tunnel"));
}

void
pr_clsact_detach(guint32 ifindex, PrTcHook hook)
{
    if (set_filter(ifindex, hook, 0) == 0)
        remove_qdisc_if_empty(ifindex);
}

gboolean
pr_clsact_is_first(guint32 ifindex, PrTcHook hook)
{
    Survey found = survey(ifindex, hook);

    return found.program && !found.ahead;
}
