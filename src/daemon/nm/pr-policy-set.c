/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-policy-set.h"

#include "base/pr-text.h"
#include "policy/pr-key-order.h"
#include "policy/pr-parse.h"

#define MAX_BINDINGS 256
#define SAVED_TYPE "a(ssa{ss}a{ss}bba(s" PR_VPN_VARIANT "))"

struct PrPolicySet {
    GPtrArray *entries;
};

static void
binding_free(gpointer data)
{
    PrBinding *binding = data;

    g_free(binding->item);
    pr_vpn_unref(binding->vpn);
    g_free(binding);
}

static void
entry_free(gpointer data)
{
    PrPolicyEntry *entry = data;

    g_free(entry->uuid);
    g_free(entry->name);
    g_hash_table_unref(entry->data);
    pr_policy_unref(entry->policy);
    g_ptr_array_unref(entry->bindings);
    g_free(entry);
}

PrPolicySet *
pr_policy_set_new(void)
{
    PrPolicySet *policy_set = g_new(PrPolicySet, 1);

    policy_set->entries = g_ptr_array_new_with_free_func(entry_free);
    return policy_set;
}

void
pr_policy_set_free(PrPolicySet *policy_set)
{
    g_ptr_array_unref(policy_set->entries);
    g_free(policy_set);
}

guint
pr_policy_set_count(const PrPolicySet *policy_set)
{
    return policy_set->entries->len;
}

const PrPolicyEntry *
pr_policy_set_get(const PrPolicySet *policy_set, guint index)
{
    return policy_set->entries->pdata[index];
}

static PrPolicyEntry *
add_entry(PrPolicySet *policy_set, const char *uuid)
{
    PrPolicyEntry *entry = g_new0(PrPolicyEntry, 1);

    entry->set = policy_set;
    entry->uuid = g_strdup(uuid);
    entry->bindings = g_ptr_array_new_with_free_func(binding_free);
    g_ptr_array_add(policy_set->entries, entry);
    return entry;
}

static PrPolicyEntry *
find(const PrPolicySet *policy_set, const char *uuid)
{
    for (guint i = 0; i < policy_set->entries->len; i++) {
        if (g_str_equal(((PrPolicyEntry *)policy_set->entries->pdata[i])->uuid, uuid))
            return policy_set->entries->pdata[i];
    }
    return NULL;
}

const PrPolicyEntry *
pr_policy_set_find(const PrPolicySet *policy_set, const char *uuid)
{
    return find(policy_set, uuid);
}

static void
bind_vpn(PrPolicyEntry *entry, const char *item, PrVpn *vpn)
{
    PrBinding *binding;

    for (guint i = 0; i < entry->bindings->len; i++) {
        binding = entry->bindings->pdata[i];
        if (g_str_equal(binding->item, item) && g_str_equal(binding->vpn->uuid, vpn->uuid)) {
            pr_vpn_ref(vpn);
            pr_vpn_unref(binding->vpn);
            binding->vpn = vpn;
            return;
        }
    }
    binding = g_new(PrBinding, 1);
    *binding = (PrBinding){g_strdup(item), pr_vpn_ref(vpn)};
    g_ptr_array_add(entry->bindings, binding);
}

static void
update_bindings(PrPolicyEntry *entry, const PrSnapshot *snapshot)
{
    GPtrArray *guard = entry->policy->guard;

    /* Any user can make profiles; past a limit, the newest of the deleted ones are forgotten. */
    for (guint i = entry->bindings->len; i > 0; i--) {
        const PrBinding *binding = entry->bindings->pdata[i - 1];

        if (!g_ptr_array_find_with_equal_func(guard, binding->item, g_str_equal, NULL) ||
            (i > MAX_BINDINGS && !pr_snapshot_profile(snapshot, binding->vpn->uuid)))
            g_ptr_array_remove_index(entry->bindings, i - 1);
    }
    for (guint i = 0; i < guard->len; i++) {
        for (guint j = 0; j < snapshot->vpns->len && !g_str_equal(guard->pdata[i], "*"); j++) {
            if (pr_vpn_is_named(snapshot->vpns->pdata[j], guard->pdata[i]))
                bind_vpn(entry, guard->pdata[i], snapshot->vpns->pdata[j]);
        }
    }
}

static gboolean
is_namesake(const PrVpn *vpn, const PrVpn *bound)
{
    return !g_str_equal(bound->name, "*") && pr_vpn_is_named(vpn, bound->name);
}

/* Itself, or imported again under its name. */
static gboolean
is_there(const PrVpn *bound, const PrSnapshot *snapshot)
{
    for (guint i = 0; i < snapshot->vpns->len; i++) {
        if (is_namesake(snapshot->vpns->pdata[i], bound))
            return TRUE;
    }
    return pr_snapshot_profile(snapshot, bound->uuid) != NULL;
}

char *
pr_policy_entry_check_guard(const PrPolicyEntry *entry, const char *item,
                            const PrSnapshot *snapshot)
{
    for (guint i = 0; i < entry->bindings->len; i++) {
        const PrBinding *binding = entry->bindings->pdata[i];

        if (g_str_equal(binding->item, item) && is_there(binding->vpn, snapshot))
            return NULL;
    }
    return pr_vpns_check_guard(snapshot->vpns, item);
}

static gboolean
is_dangling(const PrPolicyEntry *entry, const PrSnapshot *snapshot)
{
    for (guint i = 0; i < entry->n_written; i++) {
        g_autofree char *problem =
            pr_policy_entry_check_guard(entry, entry->policy->guard->pdata[i], snapshot);

        if (problem)
            return TRUE;
    }
    return FALSE;
}

static gboolean
data_equal(GHashTable *a, GHashTable *b)
{
    return a == b || (a && !pr_data_find_difference(a, b));
}

/* Without a snapshot, `dangling` stays as it is. `parsed`, which may be NULL, is shared unless it
 * has to be changed. */
static void
parse(PrPolicyEntry *entry, PrPolicy *parsed, const PrPolicy *last_good, const PrSnapshot *snapshot)
{
    entry->policy = parsed ? pr_policy_ref(parsed) : pr_policy_parse(entry->data);
    entry->n_written = entry->policy->guard->len;
    if (snapshot)
        entry->dangling = is_dangling(entry, snapshot);
    if (parsed && (entry->dangling || entry->disarmed || parsed->doubtful)) {
        pr_policy_unref(entry->policy);
        entry->policy = pr_policy_parse(entry->data);
    }
    if (entry->dangling)
        entry->policy->doubtful |= PR_REACH_GUARD;
    if (entry->disarmed)
        pr_policy_disarm(entry->policy);
    if (last_good)
        pr_policy_keep_reach(entry->policy, last_good);
}

static gboolean
update_one(PrPolicyEntry *entry, const PrOffer *offer, const PrSnapshot *snapshot)
{
    gboolean changed = !data_equal(entry->data, offer->data) ||
                       entry->disarmed != offer->disarmed ||
                       (entry->dangling && snapshot && !is_dangling(entry, snapshot));

    g_clear_pointer(&entry->data, g_hash_table_unref);
    entry->data = g_hash_table_ref(offer->data);
    g_free(entry->name);
    entry->name = g_strdup(offer->name);
    entry->disarmed = offer->disarmed;
    if (changed) {
        g_autoptr(PrPolicy) last_good = entry->policy;

        parse(entry, offer->policy, last_good, snapshot);
    }
    if (snapshot)
        update_bindings(entry, snapshot);
    return changed;
}

static gboolean
is_offered(const GArray *offers, const char *uuid)
{
    for (guint i = 0; i < offers->len; i++) {
        if (g_str_equal(g_array_index(offers, PrOffer, i).uuid, uuid))
            return TRUE;
    }
    return FALSE;
}

/* So that unsigned policies cannot push a signed one past the limit. The sort is stable. */
static int
armed_first(gconstpointer a, gconstpointer b)
{
    return (*(PrPolicyEntry *const *)a)->disarmed - (*(PrPolicyEntry *const *)b)->disarmed;
}

gboolean
pr_policy_set_update(PrPolicySet *policy_set, const GArray *offers, const PrSnapshot *snapshot)
{
    gboolean changed = FALSE;

    for (guint i = policy_set->entries->len; i > 0; i--) {
        if (!is_offered(offers, ((PrPolicyEntry *)policy_set->entries->pdata[i - 1])->uuid)) {
            g_ptr_array_remove_index(policy_set->entries, i - 1);
            changed = TRUE;
        }
    }
    for (guint i = 0; i < offers->len; i++) {
        const PrOffer *offer = &g_array_index(offers, PrOffer, i);
        PrPolicyEntry *entry = find(policy_set, offer->uuid);

        changed |= update_one(entry ? entry : add_entry(policy_set, offer->uuid), offer, snapshot);
    }
    g_ptr_array_sort(policy_set->entries, armed_first);
    return changed;
}

gboolean
pr_policy_entry_is_unmatched(const PrPolicyEntry *entry)
{
    GPtrArray *guard = entry->policy->guard;

    if (!guard->len)
        return pr_policy_lacks_guard(entry->policy);
    return !entry->bindings->len &&
           !g_ptr_array_find_with_equal_func(guard, "*", g_str_equal, NULL);
}

static PrGuardBasis
find_basis(const PrPolicyEntry *entry, const PrVpn *vpn)
{
    PrGuardBasis basis = PR_GUARD_NONE;

    if (pr_vpn_is_named_in(vpn, entry->policy))
        return PR_GUARD_NAMED;
    if (pr_policy_entry_is_unmatched(entry) && !pr_vpn_device_of(vpn->uuid))
        return PR_GUARD_UNMATCHED;
    for (guint i = 0; i < entry->bindings->len; i++) {
        const PrVpn *bound = ((PrBinding *)entry->bindings->pdata[i])->vpn;

        if (g_str_equal(vpn->uuid, bound->uuid))
            return PR_GUARD_RENAMED;
        if (pr_vpn_is_alike(vpn, bound) || pr_vpn_shares_server(vpn, bound) ||
            is_namesake(vpn, bound))
            basis = PR_GUARD_ALIKE;
    }
    return basis;
}

guint
pr_policy_set_bit(guint index)
{
    return MIN(index, PR_MAX_POLICIES - 1);
}

gboolean
pr_policy_set_fits(const PrPolicySet *policy_set, guint index)
{
    return policy_set->entries->len <= PR_MAX_POLICIES || index < PR_MAX_POLICIES - 1;
}

guint64
pr_policy_set_matching(const PrPolicySet *policy_set, const PrVpn *vpn, PrGuardBasis basis)
{
    guint64 policies = 0;

    for (guint i = 0; i < policy_set->entries->len; i++) {
        if (find_basis(policy_set->entries->pdata[i], vpn) <= basis)
            policies |= PR_BIT(pr_policy_set_bit(i));
    }
    return policies;
}

/* The worst evidence that counts for this VPN. */
static PrGuardBasis
find_threshold(const PrPolicySet *policy_set, const PrVpn *vpn)
{
    PrGuardBasis best = PR_GUARD_UNMATCHED;

    for (guint i = 0; i < policy_set->entries->len && best > PR_GUARD_RENAMED; i++) {
        PrGuardBasis basis = find_basis(policy_set->entries->pdata[i], vpn);

        best = MIN(best, basis);
    }
    return MAX(best, PR_GUARD_RENAMED);
}

guint64
pr_policy_set_guarding(const PrPolicySet *policy_set, const PrVpn *vpn)
{
    return pr_policy_set_matching(policy_set, vpn, find_threshold(policy_set, vpn));
}

gboolean
pr_policy_entry_guards(const PrPolicyEntry *entry, const PrVpn *vpn)
{
    return find_basis(entry, vpn) <= find_threshold(entry->set, vpn);
}

/* Stands for the policies past the limit: it guards and protects all that they do, and grants
 * nothing. */
static void
add_overflow_policy(PrPolicyList *policies, const PrPolicySet *policy_set)
{
    g_autoptr(GHashTable) nothing = pr_data_new();
    g_autoptr(PrPolicy) policy = pr_policy_parse(nothing);
    guint first = policies->len;

    policy->doubtful = PR_REACH_ALL;
    pr_policy_disarm(policy);
    for (guint i = first; i < pr_policy_set_count(policy_set); i++)
        pr_policy_keep_reach(policy, pr_policy_set_get(policy_set, i)->policy);
    pr_facts_add_policy(policies, policy, pr_policy_set_get(policy_set, first)->uuid);
}

void
pr_policy_set_add_facts(const PrPolicySet *policy_set, PrPolicyList *policies)
{
    for (guint i = 0; i < policy_set->entries->len && pr_policy_set_fits(policy_set, i); i++) {
        const PrPolicyEntry *entry = policy_set->entries->pdata[i];

        pr_facts_add_policy(policies, entry->policy, entry->uuid);
    }
    if (policies->len < policy_set->entries->len)
        add_overflow_policy(policies, policy_set);
}

static GVariant *
reach_to_variant(const PrPolicy *policy)
{
    g_autoptr(GHashTable) reach = pr_data_new();

    if (policy->doubtful) {
        g_hash_table_insert(reach, g_strdup("guard"), pr_text_join(policy->guard, ";"));
        g_hash_table_insert(reach, g_strdup("guard-interface"),
                            pr_text_join(policy->interfaces, ";"));
        g_hash_table_insert(reach, g_strdup("guard-server"), pr_text_join(policy->servers, ";"));
        g_hash_table_insert(reach, g_strdup("protect"), pr_prefixes_to_string(policy->protect));
        g_hash_table_insert(reach, g_strdup("enforce"), pr_prefixes_to_string(policy->enforce));
    }
    return pr_data_to_variant(reach);
}

void
pr_policy_set_save(const PrPolicySet *policy_set, GVariantDict *state)
{
    GVariantBuilder builder = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));

    for (guint i = 0; i < policy_set->entries->len; i++) {
        const PrPolicyEntry *entry = policy_set->entries->pdata[i];
        GVariantBuilder bindings = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE("a(s" PR_VPN_VARIANT ")"));

        for (guint j = 0; j < entry->bindings->len; j++) {
            const PrBinding *binding = entry->bindings->pdata[j];

            g_variant_builder_add(&bindings, "(s@*)", binding->item,
                                  pr_vpn_to_variant(binding->vpn));
        }
        g_variant_builder_add(&builder, "(ss@*@*bb@*)", entry->uuid, entry->name,
                              pr_data_to_variant(entry->data), reach_to_variant(entry->policy),
                              entry->dangling, entry->disarmed, g_variant_builder_end(&bindings));
    }
    g_variant_dict_insert_value(state, "policies", g_variant_builder_end(&builder));
}

static void
load_one(PrPolicySet *policy_set, GVariant *variant)
{
    g_autoptr(GVariant) data = NULL;
    g_autoptr(GVariant) reach = NULL;
    g_autoptr(GVariantIter) bindings = NULL;
    g_autoptr(GHashTable) reach_data = NULL;
    g_autoptr(PrPolicy) last_good = NULL;
    const char *uuid, *item;
    PrPolicyEntry *entry;
    GVariant *bound;

    g_variant_get_child(variant, 0, "&s", &uuid);
    entry = add_entry(policy_set, uuid);
    g_variant_get(variant, "(ss@*@*bba*)", NULL, &entry->name, &data, &reach, &entry->dangling,
                  &entry->disarmed, &bindings);
    entry->data = pr_data_from_variant(data);
    reach_data = pr_data_from_variant(reach);
    last_good = pr_policy_parse(reach_data);
    parse(entry, NULL, last_good, NULL);
    while (g_variant_iter_loop(bindings, "(&s@*)", &item, &bound)) {
        g_autoptr(PrVpn) vpn = pr_vpn_from_variant(bound);

        bind_vpn(entry, item, vpn);
    }
}

gboolean
pr_policy_set_load(PrPolicySet *policy_set, GVariant *state)
{
    g_autoptr(GVariant) variant =
        g_variant_lookup_value(state, "policies", G_VARIANT_TYPE(SAVED_TYPE));

    for (gsize i = 0; variant && i < g_variant_n_children(variant); i++) {
        g_autoptr(GVariant) child = g_variant_get_child_value(variant, i);

        load_one(policy_set, child);
    }
    return variant != NULL;
}
