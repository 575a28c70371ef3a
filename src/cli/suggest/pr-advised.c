/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-advised.h"

PrAdvised *
pr_advised_new(const PrSeen *seen, const PrAdviceRequest *request, const PrApp *app)
{
    PrAdvised advised = {seen, .flags = g_ptr_array_new(), .sightings = g_ptr_array_new(),
                         .review = g_ptr_array_new(), .folding = request->folding};

    advised.folding.app = app;
    return g_memdup2(&advised, sizeof(advised));
}

void
pr_advised_free(gpointer data)
{
    g_autofree PrAdvised *advised = data;

    g_free(advised->name);
    g_ptr_array_unref(advised->flags);
    g_ptr_array_unref(advised->sightings);
    g_ptr_array_unref(advised->review);
}

gboolean
pr_advised_has_flag(const PrAdvised *advised, const char *flag)
{
    return g_ptr_array_find_with_equal_func(advised->flags, flag, g_str_equal, NULL);
}

gboolean
pr_advice_is_granted(PrReplay *replay, const PrSeen *seen, const PrApp *app,
                     const PrSighting *sighting)
{
    PrReplaySubject subject = {seen ? pr_logs_kind_of(seen->exe) : PR_KIND_NONE, app, 0};
    PrReplayFlow flow = pr_sighting_flow(sighting);

    return pr_replay_decide(replay, &subject, &flow).verdict == PR_VERDICT_ALLOW;
}

void
pr_advice_init(PrAdvice *advice, PrPolicy *policy)
{
    *advice = (PrAdvice){pr_policy_ref(policy), g_ptr_array_new_with_free_func(pr_advised_free),
                         g_ptr_array_new_with_free_func(pr_advised_free), 0};
}

void
pr_advice_clear(PrAdvice *advice)
{
    g_clear_pointer(&advice->policy, pr_policy_unref);
    g_clear_pointer(&advice->apps, g_ptr_array_unref);
    g_clear_pointer(&advice->shells, g_ptr_array_unref);
}
