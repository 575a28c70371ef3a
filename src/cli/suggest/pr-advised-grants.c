/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-advised-grants.h"

#include "policy/pr-edit.h"
#include "policy/pr-parse.h"

typedef struct {
    GString *allow;
    GString *accept;
    guint *count;
} Lists;

static void
add_to_list(const PrProposal *proposal, gpointer data)
{
    Lists *lists = data;
    GString *list = proposal->inbound ? lists->accept : lists->allow;

    if (++*lists->count <= PR_MAX_GRANTS)
        g_string_append(g_string_append(list, list->len ? "; " : ""), proposal->grant);
}

/* All at once, and without a search for the key where the policy has none such. */
static void
save_list(GHashTable *data, const PrPolicy *policy, const PrAdvised *advised, const char *field,
          const GString *items)
{
    g_autofree char *key =
        advised->name ? pr_app_key(advised->name, field) : g_strdup(advised->seen->exe);

    if (!items->len)
        return;
    if (g_hash_table_contains(policy->normal, key) || g_hash_table_contains(data, key))
        pr_edit_add_item(data, key, items->str);
    else
        g_hash_table_insert(data, g_steal_pointer(&key), g_strdup(items->str));
}

static void
write_grants(PrAdvice *advice, const PrAdvised *advised, const PrAdviceRequest *request)
{
    const PrPolicy *policy = advice->policy;
    g_autoptr(GString) allow = g_string_new(NULL);
    g_autoptr(GString) accept = g_string_new(NULL);

    pr_fold(&advised->folding, advised->sightings, add_to_list,
            &(Lists){allow, accept, &advice->grants});
    save_list(request->data, policy, advised, "allow", allow);
    save_list(request->data, policy, advised, "accept", accept);
}

static void
drop_granted(PrAdvised *advised, PrReplay *replay, const PrPolicy *policy)
{
    const PrApp *app = advised->name ? pr_policy_find_app(policy, advised->name) : NULL;

    for (guint i = advised->review->len; i-- > 0;) {
        if (pr_advice_is_granted(replay, advised->seen, app, advised->review->pdata[i]))
            g_ptr_array_remove_index_fast(advised->review, i);
    }
}

/* A prefix or wildcard that many machines need may take in what a few did. */
static void
trim_reviews(const GPtrArray *entries, const PrAdviceRequest *request)
{
    g_autoptr(PrPolicy) policy = NULL;
    g_autoptr(PrReplay) replay = NULL;

    for (guint i = 0; i < entries->len; i++) {
        PrAdvised *advised = entries->pdata[i];

        if (!advised->review->len)
            continue;
        if (!policy) {
            policy = pr_policy_parse(request->data);
            replay = pr_replay_new(policy, request->hosts);
        }
        drop_granted(advised, replay, policy);
    }
}

void
pr_advised_grants_write(PrAdvice *advice, const PrAdviceRequest *request)
{
    g_autoptr(GPtrArray) entries = g_ptr_array_new();

    for (guint i = 0; i < advice->apps->len + advice->shells->len; i++) {
        PrAdvised *advised = i < advice->apps->len ? advice->apps->pdata[i]
                                                   : advice->shells->pdata[i - advice->apps->len];

        if (!advised->included)
            continue;
        write_grants(advice, advised, request);
        g_ptr_array_add(entries, advised);
    }
    if (advice->grants <= PR_MAX_GRANTS)
        trim_reviews(entries, request);
}
