/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-fallback-plan.h"

#include "base/pr-store.h"

static const struct {
    const char *key;
    gsize offset;
    gboolean durable;
} lists[] = {
    {"internal", G_STRUCT_OFFSET(PrFallbackPlan, internal), TRUE},
    {"protect", G_STRUCT_OFFSET(PrFallbackPlan, protect), TRUE},
    {"servers", G_STRUCT_OFFSET(PrFallbackPlan, servers), TRUE},
    {"dns", G_STRUCT_OFFSET(PrFallbackPlan, dns), TRUE},
    {"lan", G_STRUCT_OFFSET(PrFallbackPlan, lan), FALSE},
    {"ipsec-from", G_STRUCT_OFFSET(PrFallbackPlan, ipsec_from), FALSE},
    {"ipsec-to", G_STRUCT_OFFSET(PrFallbackPlan, ipsec_to), FALSE},
};

#define LIST(plan, i) G_STRUCT_MEMBER(GArray *, plan, lists[i].offset)

#define SAVED_BRIDGE "(sbbus)"

static void
bridge_free(gpointer data)
{
    g_autofree PrRoutedBridge *bridge = data;

    g_free(bridge->name);
    g_array_unref(bridge->dns);
}

PrRoutedBridge *
pr_fallback_plan_add_bridge(PrFallbackPlan *plan, const char *name, gboolean vpn, gboolean lan)
{
    PrRoutedBridge *bridge = g_new(PrRoutedBridge, 1);

    *bridge = (PrRoutedBridge){g_strdup(name), vpn, lan, 0, pr_prefixes_new()};
    g_ptr_array_add(plan->bridges, bridge);
    return bridge;
}

static GVariant *
bridges_to_variant(const GPtrArray *bridges, gboolean durable)
{
    GVariantBuilder all = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE("a" SAVED_BRIDGE));

    for (guint i = 0; i < bridges->len; i++) {
        const PrRoutedBridge *bridge = bridges->pdata[i];
        g_autofree char *dns = pr_prefixes_to_string(bridge->dns);

        g_variant_builder_add(&all, SAVED_BRIDGE, bridge->name, bridge->vpn, bridge->lan,
                              durable ? 0 : bridge->link, durable ? "" : dns);
    }
    return g_variant_builder_end(&all);
}

static void
read_bridges(PrFallbackPlan *plan, GVariant *state)
{
    g_autoptr(GVariantIter) all = NULL;
    const char *name, *dns;
    gboolean vpn, lan;
    guint32 link;

    g_variant_lookup(state, "bridges", "a" SAVED_BRIDGE, &all);
    while (all && g_variant_iter_next(all, "(&sbbu&s)", &name, &vpn, &lan, &link, &dns)) {
        PrRoutedBridge *bridge = pr_fallback_plan_add_bridge(plan, name, vpn, lan);

        bridge->link = link;
        pr_prefixes_add_text(bridge->dns, dns);
    }
}

PrFallbackPlan *
pr_fallback_plan_new(void)
{
    PrFallbackPlan *plan = g_new0(PrFallbackPlan, 1);

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        LIST(plan, i) = pr_prefixes_new();
    plan->guarded = g_ptr_array_new_with_free_func(g_free);
    plan->bridges = g_ptr_array_new_with_free_func(bridge_free);
    plan->links = g_array_new(FALSE, FALSE, sizeof(guint32));
    return plan;
}

void
pr_fallback_plan_free(PrFallbackPlan *plan)
{
    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        g_array_unref(LIST(plan, i));
    g_ptr_array_unref(plan->guarded);
    g_ptr_array_unref(plan->bridges);
    g_array_unref(plan->links);
    g_free(plan);
}

gboolean
pr_fallback_plan_is_empty(const PrFallbackPlan *plan)
{
    return !plan->internal->len && !plan->protect->len && !plan->kill_switch && !plan->bridges->len;
}

GVariant *
pr_fallback_plan_to_variant(const PrFallbackPlan *plan, gboolean durable)
{
    GVariantBuilder state = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE_VARDICT);

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++) {
        if (lists[i].durable || !durable)
            g_variant_builder_add(&state, "{sv}", lists[i].key,
                                  g_variant_new_take_string(pr_prefixes_to_string(LIST(plan, i))));
    }
    g_variant_builder_add(&state, "{sv}", "resolver-only",
                          g_variant_new_boolean(plan->resolver_only));
    g_variant_builder_add(
        &state, "{sv}", "guarded",
        g_variant_new_strv((const char **)plan->guarded->pdata, plan->guarded->len));
    g_variant_builder_add(&state, "{sv}", "ipsec", g_variant_new_boolean(plan->ipsec));
    g_variant_builder_add(&state, "{sv}", "overlays", g_variant_new_boolean(plan->overlays));
    g_variant_builder_add(&state, "{sv}", "kill-switch", g_variant_new_boolean(plan->kill_switch));
    g_variant_builder_add(&state, "{sv}", "no-lan", g_variant_new_boolean(plan->no_lan));
    g_variant_builder_add(&state, "{sv}", "bridges", bridges_to_variant(plan->bridges, durable));
    if (!durable) {
        g_variant_builder_add(&state, "{sv}", "connecting",
                              g_variant_new_boolean(plan->connecting));
        g_variant_builder_add(&state, "{sv}", "links",
                              g_variant_new_fixed_array(G_VARIANT_TYPE_UINT32, plan->links->data,
                                                        plan->links->len, sizeof(guint32)));
    }
    return g_variant_builder_end(&state);
}

static void
read_state(PrFallbackPlan *plan, GVariant *state)
{
    g_autoptr(GVariantIter) guarded = NULL;
    g_autoptr(GVariantIter) links = NULL;
    const char *text;
    guint32 link;

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++) {
        if (g_variant_lookup(state, lists[i].key, "&s", &text))
            pr_prefixes_add_text(LIST(plan, i), text);
    }
    g_variant_lookup(state, "resolver-only", "b", &plan->resolver_only);
    g_variant_lookup(state, "ipsec", "b", &plan->ipsec);
    g_variant_lookup(state, "overlays", "b", &plan->overlays);
    g_variant_lookup(state, "kill-switch", "b", &plan->kill_switch);
    g_variant_lookup(state, "no-lan", "b", &plan->no_lan);
    read_bridges(plan, state);
    g_variant_lookup(state, "connecting", "b", &plan->connecting);
    g_variant_lookup(state, "guarded", "as", &guarded);
    while (guarded && g_variant_iter_next(guarded, "&s", &text))
        g_ptr_array_add(plan->guarded, g_strdup(text));
    g_variant_lookup(state, "links", "au", &links);
    while (links && g_variant_iter_next(links, "u", &link))
        g_array_append_val(plan->links, link);
}

PrFallbackPlan *
pr_fallback_plan_load(const char *durable_directory, const char *runtime_directory)
{
    const char *const directories[] = {runtime_directory, durable_directory};
    PrFallbackPlan *plan = pr_fallback_plan_new();
    gboolean damaged = FALSE;

    for (guint i = 0; i < G_N_ELEMENTS(directories); i++) {
        g_autofree char *path = g_build_filename(directories[i], PR_FALLBACK_PLAN_NAME, NULL);
        g_autoptr(GError) error = NULL;
        g_autoptr(GVariant) state = pr_store_load(&(PrStore){.path = path}, &error);

        if (state) {
            read_state(plan, state);
            return plan;
        }
        damaged |= error != NULL;
    }
    if (damaged)
        pr_prefixes_add_private(plan->internal);
    return plan;
}
