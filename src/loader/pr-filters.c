/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the endpoint's traffic-control filters on the links that need them. */
#include "pr-enforcer-private.h"

#include "net/pr-own-routes.h"
#include "pr-pins.h"
#include "pr-tc.h"
#include "pr-tcx.h"

#include <net/if.h>

enum {
    NO_FILTER,
    FORWARD_FILTER,
    BOTH_FILTERS,
    UNKNOWN_FILTERS
};

static gboolean
set_filters(PrEnforcer *enforcer, guint32 link, guint had, guint wanted, GError **error)
{
    int forward = bpf_program__fd(enforcer->bpf->progs.pr_forward);
    int tag = bpf_program__fd(enforcer->bpf->progs.pr_tag);
    gboolean good;

    if (wanted < BOTH_FILTERS && had >= BOTH_FILTERS)
        pr_tc_detach(PR_PIN_FILTERS, link, PR_TC_TAG);
    if (wanted == NO_FILTER) {
        if (had != NO_FILTER) {
            pr_tc_detach(PR_PIN_FILTERS, link, PR_TC_ANSWERS);
            pr_tc_detach(PR_PIN_FILTERS, link, PR_TC_FORWARD);
        }
        return TRUE;
    }
    if (had != NO_FILTER && had != UNKNOWN_FILTERS &&
        !pr_tc_is_attached(PR_PIN_FILTERS, link, PR_TC_FORWARD))
        pr_tc_report_loss(link);
    good = pr_tc_ensure(PR_PIN_FILTERS, link, PR_TC_FORWARD, forward, error);
    /* It only looks, so another filter ahead of it opens nothing. */
    pr_tc_ensure(PR_PIN_FILTERS, link, PR_TC_ANSWERS,
                 bpf_program__fd(enforcer->bpf->progs.pr_answers), NULL);
    if (wanted < BOTH_FILTERS)
        return good;
    return pr_tc_ensure(PR_PIN_FILTERS, link, PR_TC_TAG, tag, good ? error : NULL) &&
           (had == wanted || pr_tc_limit_segments(link, good ? error : NULL)) && good;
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
        if (set_filters(enforcer, link, GPOINTER_TO_UINT(had), wanted, good ? error : NULL))
            g_hash_table_insert(enforcer->filtered, GUINT_TO_POINTER(link),
                                GUINT_TO_POINTER(wanted));
        else
            good = FALSE;
    }
    return good;
}

gboolean
pr_enforcer_filter_links(PrEnforcer *enforcer, const GArray *filtered, const GArray *idle,
                         const GArray *others, gboolean tagging, GError **error)
{
    g_autoptr(GHashTable) before = enforcer->filtered;
    g_autoptr(GArray) wanted = g_array_copy((GArray *)filtered);

    enforcer->filtered = g_hash_table_new(NULL, NULL);
    if (pr_tc_needs_qdisc())
        set_all(enforcer, before, idle, NO_FILTER, NULL);
    else
        g_array_append_vals(wanted, idle->data, idle->len);
    set_all(enforcer, before, others, NO_FILTER, NULL);
    pr_tcx_keep_only(PR_PIN_FILTERS, (const guint32 *)wanted->data, wanted->len);
    return set_all(enforcer, before, wanted, tagging ? BOTH_FILTERS : FORWARD_FILTER, error);
}

gboolean
pr_enforcer_remove_all(GError **error)
{
    struct if_nameindex *links = if_nameindex();

    for (struct if_nameindex *link = links; link && link->if_index; link++) {
        pr_tc_detach(PR_PIN_FILTERS, link->if_index, PR_TC_FORWARD);
        pr_tc_detach(PR_PIN_FILTERS, link->if_index, PR_TC_TAG);
        pr_tc_detach(PR_PIN_FILTERS, link->if_index, PR_TC_ANSWERS);
    }
    if (links)
        if_freenameindex(links);
    /* The pins go last, since only they tell that something is left to remove. */
    return pr_pins_remove_links(NULL, error) && pr_own_routes_remove_all(error) &&
           pr_pins_remove_tree(PR_PIN_ROOT, error);
}
