/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-shell-advice.h"

#include "policy/pr-edit.h"

#include <string.h>

struct PrShellAdvice {
    const PrPolicy *policy;
    const PrAdviceRequest *request;
    PrReplay *replay;
    GPtrArray *shells;   /* PrAdvised */
    GPtrArray *existing; /* PrApp */
    char *default_name;
};

PrShellAdvice *
pr_shell_advice_new(PrAdvice *all, const PrAdviceRequest *request, PrReplay *replay)
{
    const PrPolicy *policy = all->policy;
    PrShellAdvice *advice = g_new(PrShellAdvice, 1);

    *advice = (PrShellAdvice){policy,      request,           replay,
                              all->shells, g_ptr_array_new(), pr_edit_name_default_shell(policy)};
    for (guint i = 0; i < policy->apps->len; i++) {
        if (((PrApp *)policy->apps->pdata[i])->start == PR_START_SHELL)
            g_ptr_array_add(advice->existing, policy->apps->pdata[i]);
    }
    return advice;
}

static gboolean
has_a_shell(const PrShellAdvice *advice, const PrSighting *sighting)
{
    for (guint i = 0; i < advice->existing->len; i++) {
        if (pr_advice_is_granted(advice->replay, NULL, advice->existing->pdata[i], sighting))
            return TRUE;
    }
    return FALSE;
}

static PrAdvised *
find_shell(PrShellAdvice *advice, const char *name)
{
    PrAdvised *shell;

    for (guint i = 0; i < advice->shells->len; i++) {
        if (g_str_equal(((PrAdvised *)advice->shells->pdata[i])->name, name))
            return advice->shells->pdata[i];
    }
    shell = pr_advised_new(NULL, advice->request, pr_policy_find_app(advice->policy, name));
    shell->name = g_strdup(name);
    g_ptr_array_add(advice->shells, shell);
    return shell;
}

const char *
pr_shell_advice_add(PrShellAdvice *advice, const PrSeen *seen, const GPtrArray *sightings)
{
    gboolean inside = pr_seen_has_role(seen, PR_ROLE_IN_SHELL);
    PrAdvised *shell = NULL;

    for (guint i = 0; i < sightings->len; i++) {
        if (!inside && has_a_shell(advice, sightings->pdata[i]))
            continue;
        if (!shell)
            shell = find_shell(advice, inside ? seen->app : advice->default_name);
        g_ptr_array_add(shell->sightings, sightings->pdata[i]);
    }
    return shell ? shell->name : NULL;
}

static int
by_name(gconstpointer a, gconstpointer b)
{
    return strcmp((*(PrAdvised *const *)a)->name, (*(PrAdvised *const *)b)->name);
}

void
pr_shell_advice_finish(PrShellAdvice *advice)
{
    const PrAdviceRequest *request = advice->request;

    g_ptr_array_sort(advice->shells, by_name);
    for (guint i = 0; i < advice->shells->len; i++) {
        PrAdvised *shell = advice->shells->pdata[i];

        shell->total = pr_survey_total(
            request->folding.survey, (PrSighting **)shell->sightings->pdata, shell->sightings->len);
        g_ptr_array_unref(shell->review);
        shell->review =
            pr_fold_take_for_review(&shell->folding, shell->sightings, request->min_machines);
        shell->included = shell->sightings->len > 0;
        if (shell->included)
            pr_edit_set_field(request->data, shell->name, "start", "shell");
    }
    g_ptr_array_unref(advice->existing);
    g_free(advice->default_name);
    g_free(advice);
}
