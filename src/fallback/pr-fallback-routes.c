/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fallback-routes.h"

#include "base/pr-names.h"
#include "net/pr-network.h"
#include "pr-fallback-plan.h"

#define ROUTES_FILE PR_RUNTIME_DIR "/fallback-routes"

void
pr_fallback_routes_load(GArray *prefixes)
{
    g_autofree char *text = NULL;

    if (g_file_get_contents(ROUTES_FILE, &text, NULL, NULL))
        pr_prefixes_add_text(prefixes, text);
}

static void
add_routes(GArray *prefixes, const PrNetwork *network, guint32 ifindex)
{
    g_autoptr(GArray) encrypted = pr_prefixes_new();
    g_autoptr(GArray) catch_all = pr_prefixes_new();

    if (ifindex)
        pr_routing_collect(network->routes, ifindex, prefixes, catch_all);
    for (guint i = 0; i < network->ipsec->len && !ifindex; i++) {
        const PrIpsecPolicy *policy = &g_array_index(network->ipsec, PrIpsecPolicy, i);

        if (policy->encrypts)
            g_array_append_val(encrypted, policy->to);
    }
    pr_routing_split(encrypted, catch_all);
    pr_prefixes_append(prefixes, encrypted);
}

gboolean
pr_fallback_routes_save(const char *uuid, guint32 ifindex, GError **error)
{
    g_autoptr(PrFallbackPlan) plan = pr_fallback_plan_load(PR_STATE_DIR, PR_RUNTIME_DIR);
    g_autoptr(GArray) prefixes = pr_prefixes_new();
    g_autoptr(PrNetwork) network = NULL;
    g_autofree char *text = NULL;

    if (!g_ptr_array_find_with_equal_func(plan->guarded, uuid, g_str_equal, NULL))
        return TRUE;
    network = pr_network_read(error);
    if (!network)
        return FALSE;
    pr_fallback_routes_load(prefixes);
    add_routes(prefixes, network, ifindex);
    pr_prefixes_sort_unique(prefixes);
    text = pr_prefixes_to_string(prefixes);
    g_mkdir_with_parents(PR_RUNTIME_DIR, 0755);
    return g_file_set_contents_full(ROUTES_FILE, text, -1, G_FILE_SET_CONTENTS_CONSISTENT, 0600,
                                    error);
}
