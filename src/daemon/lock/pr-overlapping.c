/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-overlapping.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-waiting.h"

/* Of two prefixes that overlap, one is inside the other. Sorts both lists. */
static GArray *
intersect(GArray *first, GArray *second)
{
    GArray *lists[] = {first, second}, *common = pr_prefixes_new();
    const PrPrefix *widest[2] = {NULL, NULL};
    guint next[2] = {0, 0};

    pr_prefixes_sort_unique(first);
    pr_prefixes_sort_unique(second);
    while (next[0] < first->len || next[1] < second->len) {
        guint side = next[0] == first->len ||
                     (next[1] < second->len &&
                      pr_prefix_compare(&g_array_index(second, PrPrefix, next[1]),
                                        &g_array_index(first, PrPrefix, next[0])) < 0);
        const PrPrefix *prefix = &g_array_index(lists[side], PrPrefix, next[side]++);

        if (widest[side] && pr_prefix_contains(widest[side], prefix))
            continue;
        widest[side] = prefix;
        if (widest[!side] && pr_prefix_contains(widest[!side], prefix))
            g_array_append_val(common, *prefix);
    }
    return common;
}

static GArray *
list_confined(const PrPolicyList *policies, const PrTunnel *tunnel)
{
    GArray *all = pr_prefixes_new();

    for (guint i = 0; i < policies->len; i++) {
        g_autoptr(GArray) confined = tunnel->internal_to & PR_BIT(i)
                                         ? pr_facts_internal_through(&policies->items[i], tunnel)
                                         : NULL;

        if (confined)
            pr_prefixes_append(all, confined);
    }
    return all;
}

static JsonObject *
describe(const PrSnapshot *snapshot, const PrProfile *profile, const GArray *internal)
{
    g_autofree char *name = pr_text_quote(profile->name);
    g_autofree char *operand = pr_waiting_operand(snapshot, profile);
    g_autofree char *first = pr_prefix_to_cidr(&g_array_index(internal, PrPrefix, 0));
    g_autofree char *fix = g_strconcat("sudo procroute trust --unrelated ", operand, NULL);
    g_autofree char *message =
        g_strdup_printf(_("%s may be another way into a guarded network, so addresses such as %s "
                          "need a grant through it; only if it leads elsewhere, run: %s"),
                        name, first, fix);
    JsonObject *object = json_object_new();
    JsonArray *prefixes = pr_json_add_array(object, "internal");

    for (guint i = 0; i < internal->len; i++) {
        g_autofree char *text = pr_prefix_to_cidr(&g_array_index(internal, PrPrefix, i));

        json_array_add_string_element(prefixes, text);
    }
    pr_json_set_text(object, "name", profile->name);
    pr_json_set_text(object, "uuid", profile->uuid);
    pr_json_set_text(object, "message", message);
    pr_json_set_text(object, "fix", fix);
    return object;
}

static void
add_tunnel(const PrLockView *view, const PrTunnel *tunnel, const PrAddr *peer, JsonArray *list)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    const PrProfile *profile = snapshot ? pr_snapshot_profile(snapshot, tunnel->uuid) : NULL;
    g_autoptr(GArray) confined = list_confined(&view->facts->policies, tunnel);
    g_autoptr(GArray) routed = pr_prefixes_new();
    g_autoptr(GArray) catch_all = pr_prefixes_new();
    g_autoptr(GArray) by_name = NULL;
    g_autoptr(GArray) internal = NULL;
    JsonObject *object;

    pr_tunnel_collect(view->facts->network.routes, tunnel, routed, catch_all);
    by_name = intersect(routed, confined);
    pr_prefixes_append(routed, catch_all);
    internal = intersect(routed, confined);
    if (!profile || !internal->len ||
        (peer && !pr_prefixes_contain(internal, &(PrPrefix){*peer, 128})))
        return;
    object = describe(snapshot, profile, internal);
    json_object_set_boolean_member(object, "named_routes", by_name->len > 0);
    json_array_add_object_element(list, object);
}

JsonArray *
pr_overlapping_list(const PrLockView *view, const PrAddr *peer)
{
    JsonArray *list = json_array_new();

    for (guint i = 0; view->facts && i < view->facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = view->facts->network.tunnels->pdata[i];

        if (!tunnel->policies && tunnel->internal_to)
            add_tunnel(view, tunnel, peer, list);
    }
    return list;
}
