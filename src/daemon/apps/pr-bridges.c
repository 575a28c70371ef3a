/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-bridges.h"

#include "base/pr-text.h"
#include "net/pr-bridge.h"

#include <fnmatch.h>

/* A glob passes over what is no bridge, but a plain name must be told that it is wrong. */
static gboolean
names_link(const PrApp *app, const PrLink *link)
{
    for (guint i = 0; i < app->bridge->len; i++) {
        if (g_str_equal(app->bridge->pdata[i], link->name) ||
            (link->is_bridge && fnmatch(app->bridge->pdata[i], link->name, 0) == 0))
            return TRUE;
    }
    return FALSE;
}

void
pr_bridges_add_facts(const PrNetwork *network, GPtrArray *identities, GPtrArray *warnings)
{
    for (guint i = 0; i < identities->len; i++) {
        PrIdentity *identity = identities->pdata[i];

        for (guint j = 0; identity->app->bridge->len && j < network->links->len; j++) {
            const PrLink *link = &g_array_index(network->links, PrLink, j);
            PrFileId bridge = {PR_KIND_BRIDGE, link->ifindex, 0};
            g_autoptr(GError) error = NULL;

            if (names_link(identity->app, link) && pr_bridge_check(network, link, &error))
                g_array_append_val(identity->files, bridge);
            if (error)
                pr_text_add_once(warnings, error->message);
        }
    }
}
