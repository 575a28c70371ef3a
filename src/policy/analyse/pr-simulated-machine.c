/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-simulated-machine.h"

#include "policy/compile/pr-compile.h"

GArray *
pr_simulated_machine_compile(PrPolicy *policy)
{
    g_autoptr(PrFacts) facts = pr_facts_new();
    /* It has no routes, so all that enters it is internal. */
    PrTunnel *tunnel = pr_facts_add_tunnel(&facts->network, PR_BIT(0));

    g_array_append_vals(tunnel->links, &(guint32){PR_SIMULATED_TUNNEL}, 1);
    pr_facts_add_policy(&facts->policies, policy, PR_SIMULATED_SCOPE);
    for (guint i = 0; i < policy->apps->len; i++) {
        PrIdentity *identity = pr_facts_add_identity(facts, 0, policy->apps->pdata[i]);
        PrFileId file = PR_SIMULATED_FILE(i);

        g_array_append_val(identity->files, file);
        g_array_append_val(identity->units, file.number);
        g_array_append_val(identity->cgroups, file.number);
        pr_intervals_add(identity->uids, 0, G_MAXINT);
    }
    return pr_compile(facts);
}

guint64
pr_simulated_machine_cgroup_token(guint64 id, G_GNUC_UNUSED gpointer data)
{
    return id;
}
