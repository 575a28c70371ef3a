/* SPDX-License-Identifier: GPL-2.0-or-later */
/* procroute-fallback: puts our nftables table in place at boot, before the daemon and whether or
 * not that starts, and puts it back when a firewall flushes the ruleset. */
#include "base/pr-error.h"
#include "base/pr-instance.h"
#include "ipc/pr-closed.h"
#include "net/pr-netlink.h"
#include "pr-fallback-rules.h"
#include "pr-fallback.h"

#include <errno.h>
#include <glib-unix.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <systemd/sd-daemon.h>

#define LARGEST_EVENT 65536

static int
on_event(const struct nlmsghdr *message, void *changed)
{
    const struct nlattr *attributes[NFTA_TABLE_NAME + 1];
    guint type = NFNL_MSG_TYPE(message->nlmsg_type);

    G_STATIC_ASSERT((int)NFTA_TABLE_NAME == (int)NFTA_RULE_TABLE);
    if (type != NFT_MSG_DELTABLE && type != NFT_MSG_DELRULE && type != NFT_MSG_NEWRULE)
        return MNL_CB_OK;
    pr_netlink_index(message, sizeof(struct nfgenmsg), attributes, NFTA_TABLE_NAME);
    /* Our own scripts delete the table, and then fill it again. */
    if (attributes[NFTA_TABLE_NAME] &&
        g_str_equal(mnl_attr_get_str(attributes[NFTA_TABLE_NAME]), PR_FALLBACK_TABLE_NAME))
        *(gboolean *)changed = type != NFT_MSG_NEWRULE;
    return MNL_CB_OK;
}

/* Whether something may have been deleted from our table. */
static gboolean
read_events(PrNetlink *netlink)
{
    g_autofree char *buffer = g_malloc(LARGEST_EVENT);
    gboolean changed = FALSE;
    gssize size;

    while ((size = mnl_socket_recvfrom(netlink, buffer, LARGEST_EVENT)) > 0 || errno == ENOBUFS ||
           errno == ENOSPC) {
        if (size > 0)
            mnl_cb_run(buffer, size, 0, 0, on_event, &changed);
        else
            changed = TRUE;
    }
    return changed;
}

static gboolean
on_readable(G_GNUC_UNUSED int fd, G_GNUC_UNUSED GIOCondition condition, gpointer netlink)
{
    g_autoptr(GError) error = NULL;
    gboolean restored = FALSE;

    if (read_events(netlink) && !pr_fallback_restore(&restored, &error))
        g_printerr("procroute-fallback: %s\n", error->message);
    else if (restored)
        g_printerr("procroute-fallback: %s\n",
                   _("the firewall's table “procroute” was removed, and is back; only “sudo "
                     "procroute off” removes it for good"));
    return G_SOURCE_CONTINUE;
}

static gboolean
run(GError **error)
{
    g_autoptr(PrNetlink) netlink =
        pr_netlink_open(NETLINK_NETFILTER, 1 << (NFNLGRP_NFTABLES - 1), error);
    g_autoptr(GMainLoop) loop = g_main_loop_new(NULL, FALSE);

    if (!netlink || !pr_fallback_apply(error))
        return FALSE;
    if (pr_closed_is_set())
        g_printerr("procroute-fallback: %s\n",
                   _("the VPN's networks are closed until procrouted has started; if it cannot, "
                     "“sudo procroute off” opens them"));
    sd_notify(FALSE, "READY=1");
    g_unix_fd_add(mnl_socket_get_fd(netlink), G_IO_IN | G_IO_ERR, on_readable, netlink);
    pr_instance_run(loop);
    return TRUE;
}

int
main(int argc, G_GNUC_UNUSED char **argv)
{
    g_autoptr(GError) error = NULL;

    pr_i18n_init();
    if (argc > 1) {
        g_printerr("procroute-fallback: %s\n", _("it takes no arguments"));
        return 2;
    }
    /* nft may end before it has read its script. */
    signal(SIGPIPE, SIG_IGN);
    if (run(&error))
        return 0;
    g_printerr("procroute-fallback: %s\n", error->message);
    return 1;
}
