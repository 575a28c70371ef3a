/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-bridge.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

gboolean
pr_bridge_check(const PrNetwork *network, const PrLink *link, GError **error)
{
    gboolean has_ports = FALSE;

    if (!link->is_bridge)
        return pr_refuse_value(error, link->name,
                               _("is not a bridge; “ip link show type bridge” lists them"));
    for (guint i = 0; i < network->links->len; i++) {
        const PrLink *port = &g_array_index(network->links, PrLink, i);
        g_autofree char *quoted = NULL;

        if (port->master != link->ifindex)
            continue;
        has_ports = TRUE;
        if (port->leads_to_local_client)
            continue;
        quoted = pr_text_quote(port->name);
        return pr_refuse_value(error, link->name,
                               _("gets no grants while it has the port %s, which is neither a "
                                 "container's veth nor a running virtual machine's tap; take that "
                                 "port off the bridge"),
                               quoted);
    }
    return has_ports;
}
