/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the endpoint's traffic-control filters on the links that need them. */
#include "pr-enforcer-private.h"

#include "pr-tc.h"

enum {
    NO_FILTER,
    FORWARD_FILTER,
    BOTH_FILTERS,
    UNKNOWN_FILTERS
};

static gboolean
set_filters(PrEnforcer *enforcer, guint32 link, guint had, guint wanted, GError **error)
{
    const struct pr_bpf *bpf = enforcer->bpf;

    if (wanted < BOTH_FILTERS && had >= BOTH_FILTERS)
        pr_tc_detach(link, PR_TC_TAG);
    if (wanted == NO_FILTER) {
        pr_tc_detach(link, PR_TC_FORWARD);
        return TRUE;
    }
    return pr_tc_attach(link, PR_TC_FORWARD, bpf_program__fd(bpf->progs.pr_forward), error) &&
           (wanted < BOTH_FILTERS ||
            (pr_tc_attach(link, PR_TC_TAG, bpf_program__fd(bpf->progs.pr_tag), error) &&
             pr_tc_limit_segments(link, error)));
}

static gboolean
set_all(PrEnforcer *enforcer, GHashTable *before, const GArray *links, guint wanted, GError **error)
{
    gboolean good = TRUE;

    for (guint i = 0; i < links->len; i++) {
        guint32 link = g_array_index(links, guint32, i);
        /* A link that we have not met may carry a predecessor's filters. */
        gpointer had = GUINT_TO_POINTER(UNKNOWN_FILTERS);

        g_hash_table_lookup_extended(before, GUINT_TO_POINTER(link), NULL, &had);
        if (GPOINTER_TO_UINT(had) == wanted ||
            set_filters(enforcer, link, GPOINTER_TO_UINT(had), wanted, good ? error : NULL))
            g_hash_table_insert(enforcer->filtered, GUINT_TO_POINTER(link),
                                GUINT_TO_POINTER(wanted));
        else
            good = FALSE;
    }
    return good;
}

gboolean
pr_enforcer_filter_links(PrEnforcer *enforcer, const GArray *filtered, const GArray *others,
                         gboolean tagging, GError **error)
{
    g_autoptr(GHashTable) before = enforcer->filtered;

    enforcer->filtered = g_hash_table_new(NULL, NULL);
    set_all(enforcer, before, others, NO_FILTER, NULL);
    return set_all(enforcer, before, filtered, tagging ? BOTH_FILTERS : FORWARD_FILTER, error);
}
