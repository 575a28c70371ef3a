/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-unaccepted.h"

#include "pr-unaccepted-dns.h"

#define SAVED_TYPE "a(sssb)"
#define SAVED_GUARDS "a{sas}"

/* What one policy's VPNs have been seen to use. */
typedef struct {
    GArray *carried; /* PrPrefix: it only grows, so no connection can make us forget */
    GArray *dns;
    gboolean complete; /* an accepted VPN has shown what it carries */
    GStrv guards;      /* the items of the policy's guard keys that this was learned under */
} History;

struct PrUnaccepted {
    const PrAcceptedProfiles *accepted;
    PrActiveVpns *vpns;
    PrAcceptances *acceptances;
    const PrVpnPrefixes *prefixes;
    GHashTable *histories; /* by the policy's UUID */
    PrUnacceptedDns *dns;
};

static void
history_free(gpointer data)
{
    g_autofree History *history = data;

    g_array_unref(history->carried);
    g_array_unref(history->dns);
    g_strfreev(history->guards);
}

static History *
history_of(PrUnaccepted *self, const char *policy)
{
    History *history = g_hash_table_lookup(self->histories, policy);

    if (!history) {
        history = g_new(History, 1);
        *history = (History){pr_prefixes_new(), pr_prefixes_new(), FALSE, NULL};
        g_hash_table_insert(self->histories, g_strdup(policy), history);
    }
    return history;
}

PrUnaccepted *
pr_unaccepted_new(const PrAcceptedProfiles *accepted, PrActiveVpns *vpns,
                  const PrVpnPrefixes *prefixes)
{
    PrUnaccepted *self = g_new(PrUnaccepted, 1);

    *self = (PrUnaccepted){accepted,
                           vpns,
                           pr_acceptances_new(vpns),
                           prefixes,
                           g_hash_table_new_full(g_str_hash, g_str_equal, g_free, history_free),
                           NULL};
    self->dns = pr_unaccepted_dns_new(accepted, vpns, self->acceptances);
    return self;
}

void
pr_unaccepted_free(PrUnaccepted *self)
{
    pr_acceptances_free(self->acceptances);
    g_hash_table_unref(self->histories);
    pr_unaccepted_dns_free(self->dns);
    g_free(self);
}

static void
learn(PrUnaccepted *self, History *history, const char *vpn, gboolean accepted)
{
    history->complete |=
        pr_vpn_prefixes_collect_all(self->prefixes, vpn, history->carried) && accepted;
    pr_unaccepted_limit_size(history->carried);
}

/* A new history starts with what the policy's accepted VPNs last routed. */
static void
learn_accepted(PrUnaccepted *self, const PrPolicyEntry *entry)
{
    g_autoptr(GPtrArray) vpns = pr_accepted_profiles_list_vpns(self->accepted);

    for (guint i = 0; !pr_policy_entry_is_unmatched(entry) && i < vpns->len; i++) {
        if (pr_policy_entry_guards(entry, vpns->pdata[i]))
            learn(self, history_of(self, entry->uuid), ((PrVpn *)vpns->pdata[i])->uuid, TRUE);
    }
}

static GStrv
list_guards(const PrPolicy *policy)
{
    const GPtrArray *lists[] = {policy->guard, policy->interfaces, policy->servers};
    g_autoptr(GStrvBuilder) items = g_strv_builder_new();

    for (guint i = 0; i < G_N_ELEMENTS(lists); i++) {
        for (guint j = 0; j < lists[i]->len; j++)
            g_strv_builder_add(items, lists[i]->pdata[j]);
    }
    return g_strv_builder_end(items);
}

/* A VPN that is taken out of a policy must not stay closed as another way to its own network. */
static void
follow_guards(PrUnaccepted *self, const PrPolicyEntry *entry)
{
    History *history = history_of(self, entry->uuid);
    g_auto(GStrv) before = history->guards;
    gboolean fresh = !before && !history->carried->len;

    history->guards = list_guards(entry->policy);
    for (char **item = before; item && *item && !fresh; item++)
        fresh = !g_strv_contains((const char *const *)history->guards, *item);
    if (!fresh)
        return;
    g_array_set_size(history->carried, 0);
    history->complete = FALSE;
    learn_accepted(self, entry);
}

static guint64
guarding_any(const PrPolicySet *policy_set)
{
    guint64 policies = 0;

    for (guint i = 0; i < pr_policy_set_count(policy_set); i++) {
        if (pr_policy_guards_tunnels(pr_policy_set_get(policy_set, i)->policy))
            policies |= PR_BIT(pr_policy_set_bit(i));
    }
    return policies;
}

/* The policies that root meant for an accepted VPN. A renamed profile keeps them only if renaming
 * takes an administrator. */
static guint64
list_meant(const PrUnaccepted *self, const PrVpn *accepted, const PrPolicySet *policy_set)
{
    gboolean by_admin = pr_accepted_profiles_is_system_wide(self->accepted, accepted->uuid);

    return pr_policy_set_matching(policy_set, accepted,
                                  by_admin ? PR_GUARD_RENAMED : PR_GUARD_NAMED);
}

static void
judge_security(const PrUnaccepted *self, const PrActiveVpn *active_vpn, PrAcceptance *acceptance,
               const PrSecuritySettings *security, const PrPolicySet *policy_set)
{
    /* “nmcli device modify” can give a device settings that its profile never had. */
    gboolean by_admin =
        pr_accepted_profiles_is_system_wide(self->accepted, active_vpn->vpn->uuid) &&
        !*active_vpn->vpn->interface;
    gboolean unguarded =
        !pr_policy_set_count(policy_set) && !pr_accepted_profiles_are_locked(self->accepted);

    acceptance->accepted |=
        by_admin || unguarded || pr_security_settings_equal(acceptance->security, security);
    acceptance->unaccepted_server = !acceptance->accepted && !pr_security_settings_share_far_end(
                                                                 acceptance->security, security);
}

static guint64
find_internal_to(const PrUnaccepted *self, const PrActiveVpn *active_vpn,
                 const PrAcceptance *acceptance, const PrPolicySet *policy_set)
{
    guint64 named = pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_RENAMED);

    if (active_vpn->external)
        return 0;
    if (acceptance->unaccepted_server)
        return guarding_any(policy_set);
    if (named)
        return acceptance->accepted ? 0 : named;
    if (pr_accepted_profiles_is_unrelated(self->accepted, active_vpn->vpn->uuid,
                                          acceptance->security))
        return pr_policy_set_guarding(policy_set, active_vpn->vpn);
    return guarding_any(policy_set);
}

static void
judge(const PrUnaccepted *self, PrActiveVpn *active_vpn, const PrPolicySet *policy_set)
{
    const PrSecuritySettings *security =
        pr_accepted_profiles_get(self->accepted, active_vpn->vpn->uuid);
    const PrVpn *accepted = pr_vpn_device_of(active_vpn->vpn->uuid) ? active_vpn->vpn
                            : security                              ? security->vpn
                                                                    : NULL;
    PrAcceptance *acceptance = pr_acceptance_of(self->acceptances, active_vpn);
    guint64 meant = accepted ? list_meant(self, accepted, policy_set) : 0;

    judge_security(self, active_vpn, acceptance, security, policy_set);
    /* It was renamed before a policy could take note of it. */
    if (security && !acceptance->unaccepted_server &&
        (meant & ~pr_policy_set_guarding(policy_set, active_vpn->vpn))) {
        pr_vpn_unref(active_vpn->vpn);
        active_vpn->vpn = pr_vpn_ref(security->vpn);
    }
    acceptance->internal_to = find_internal_to(self, active_vpn, acceptance, policy_set);
    active_vpn->confined = acceptance->internal_to != 0;
    acceptance->disputed =
        ((pr_policy_set_guarding(policy_set, active_vpn->vpn) | acceptance->internal_to) &
         ~meant) != 0;
}

static gboolean
is_gone(gpointer policy, G_GNUC_UNUSED gpointer history, gpointer policy_set)
{
    return !pr_policy_set_find(policy_set, policy);
}

void
pr_unaccepted_judge(PrUnaccepted *self, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    g_hash_table_foreach_remove(self->histories, is_gone, (gpointer)policy_set);
    for (guint i = 0; snapshot && i < pr_policy_set_count(policy_set); i++)
        follow_guards(self, pr_policy_set_get(policy_set, i));
    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++)
        judge(self, pr_active_vpns_edit(self->vpns, i), policy_set);
    if (snapshot)
        pr_unaccepted_dns_follow(self->dns, snapshot);
}

void
pr_unaccepted_follow(PrUnaccepted *self, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    pr_acceptances_follow(self->acceptances, snapshot);
    pr_unaccepted_judge(self, snapshot, policy_set);
}

GPtrArray *
pr_unaccepted_list_unidentified(const PrUnaccepted *self, const PrPolicySet *policy_set)
{
    GPtrArray *found = g_ptr_array_new();

    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++) {
        PrActiveVpn *active_vpn = pr_active_vpns_edit(self->vpns, i);

        if (*active_vpn->path && !active_vpn->external &&
            (pr_acceptance_of(self->acceptances, active_vpn)->unaccepted_server ||
             !pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_ALIKE)))
            g_ptr_array_add(found, active_vpn);
    }
    return found;
}

gboolean
pr_unaccepted_confines(const PrUnaccepted *self, const char *path)
{
    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(self->vpns, i);

        if (g_str_equal(active_vpn->path, path))
            return active_vpn->confined &&
                   !pr_acceptance_of(self->acceptances, active_vpn)->accepted;
    }
    return FALSE;
}

void
pr_unaccepted_check_dns(PrUnaccepted *self, PrMonitor *monitor, gboolean survey_done)
{
    pr_unaccepted_dns_check(self->dns, monitor, survey_done);
}

guint64
pr_unaccepted_awaited(const PrUnaccepted *self)
{
    return pr_unaccepted_dns_awaited(self->dns);
}

const GArray *
pr_unaccepted_dns(const PrUnaccepted *self)
{
    return pr_unaccepted_dns_list(self->dns);
}

/* A device that a policy guards by its name or server may be some profile's too. */
static const PrAcceptance *
least_accepted_on_link(const PrUnaccepted *self, const PrActiveVpn *active_vpn)
{
    const PrAcceptance *least = pr_acceptance_of(self->acceptances, active_vpn);

    for (guint i = 0; active_vpn->link && i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *other = pr_active_vpns_get(self->vpns, i);
        const PrAcceptance *acceptance = pr_acceptance_of(self->acceptances, other);

        if (other->link == active_vpn->link && !acceptance->accepted && !least->unaccepted_server)
            least = acceptance;
    }
    return least;
}

static void
narrow_dns(PrUnaccepted *self, const PrPolicyList *policies, PrTunnel *tunnel,
           const PrActiveVpn *active_vpn, gboolean of_device)
{
    g_autoptr(GArray) closed =
        pr_unaccepted_dns_list_closed(self->dns, tunnel, active_vpn, of_device);

    for (guint i = 0; i < policies->len; i++) {
        if (tunnel->policies & PR_BIT(i))
            pr_prefixes_filter(closed, history_of(self, policies->items[i].uuid)->dns, FALSE);
    }
    pr_prefixes_filter(tunnel->dns, closed, FALSE);
}

static void
confine(PrUnaccepted *self, const PrPolicyList *policies, PrTunnel *tunnel,
        const PrActiveVpn *active_vpn, const PrPolicySet *policy_set)
{
    const PrAcceptance *acceptance = pr_acceptance_of(self->acceptances, active_vpn);
    const PrAcceptance *least = least_accepted_on_link(self, active_vpn);
    gboolean of_device = pr_vpn_device_of(active_vpn->vpn->uuid) || !acceptance->security;
    /* A policy that guards for want of a match must not take a home network for its own. */
    guint64 owners =
        tunnel->policies & pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_ALIKE);

    tunnel->unaccepted_server = least->unaccepted_server;
    tunnel->disputed = acceptance->disputed;
    tunnel->internal_to = acceptance->internal_to | (least->accepted ? 0 : tunnel->policies);
    /* Its user may have given it one policy's name, and another's server. */
    if (acceptance->unaccepted_server)
        tunnel->policies |= pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_ALIKE);
    /* “nmcli device modify” can take a route from any tunnel, with no edit of its profile. */
    pr_vpn_prefixes_collect(self->prefixes, active_vpn->vpn->uuid, tunnel->former);
    narrow_dns(self, policies, tunnel, active_vpn, of_device);
    for (guint i = 0; i < policies->len; i++) {
        if (owners & PR_BIT(i))
            learn(self, history_of(self, policies->items[i].uuid), active_vpn->vpn->uuid,
                  least->accepted && (active_vpn->connected || of_device));
    }
}

static void
remember_dns(PrUnaccepted *self, const PrPolicyFacts *policy, guint index, const GPtrArray *tunnels)
{
    History *history = history_of(self, policy->uuid);
    g_autoptr(GArray) dns = pr_prefixes_new();

    for (guint i = 0; i < tunnels->len; i++) {
        const PrTunnel *tunnel = tunnels->pdata[i];

        if ((tunnel->policies & PR_BIT(index)) && !tunnel->unaccepted_server)
            pr_prefixes_append(dns, tunnel->dns);
    }
    if (dns->len)
        pr_prefixes_append(g_array_set_size(history->dns, 0), dns);
}

static void
add_policy_facts(PrUnaccepted *self, PrPolicyList *policies, guint index)
{
    const History *history = history_of(self, policies->items[index].uuid);
    guint64 shared_guards = 0;

    pr_prefixes_append(policies->items[index].carried, history->carried);
    pr_prefixes_append(policies->items[index].may_carry, history->carried);
    if (!history->complete)
        pr_prefixes_add_private(policies->items[index].may_carry);
    for (guint i = 0; i < policies->len; i++) {
        if (pr_policy_shares_guard(policies->items[index].policy, policies->items[i].policy))
            shared_guards |= PR_BIT(i);
    }
    g_array_append_val(policies->shared_guards, shared_guards);
}

void
pr_unaccepted_add_facts(PrUnaccepted *self, PrPolicyList *policies, GPtrArray *tunnels,
                        const GPtrArray *active_vpns, const PrPolicySet *policy_set)
{
    g_autoptr(GPtrArray) vpns = pr_accepted_profiles_list_vpns(self->accepted);

    for (guint i = 0; i < active_vpns->len; i++)
        confine(self, policies, tunnels->pdata[i], active_vpns->pdata[i], policy_set);
    for (guint i = 0; i < policies->len; i++)
        remember_dns(self, &policies->items[i], i, tunnels);
    for (guint i = 0; i < policies->len; i++)
        add_policy_facts(self, policies, i);
    for (guint i = 0; i < vpns->len; i++) {
        guint64 shared_guards = list_meant(self, vpns->pdata[i], policy_set);

        if (shared_guards)
            g_array_append_val(policies->shared_guards, shared_guards);
    }
}

void
pr_unaccepted_save_runtime(const PrUnaccepted *self, GVariantDict *state)
{
    pr_acceptances_save(self->acceptances, state);
}

void
pr_unaccepted_save_durable(const PrUnaccepted *self, GVariantDict *state)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    GVariantBuilder guards = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_GUARDS));
    GHashTableIter iter;
    gpointer policy;
    History *history;

    g_hash_table_iter_init(&iter, self->histories);
    while (g_hash_table_iter_next(&iter, &policy, (gpointer *)&history)) {
        g_autofree char *carried = pr_prefixes_to_string(history->carried);
        g_autofree char *dns = pr_prefixes_to_string(history->dns);

        g_variant_builder_add(&list, "(sssb)", policy, carried, dns, history->complete);
        if (history->guards)
            g_variant_builder_add(&guards, "{s^as}", policy, history->guards);
    }
    g_variant_dict_insert_value(state, "carried-under", g_variant_builder_end(&guards));
    g_variant_dict_insert_value(state, "carried", g_variant_builder_end(&list));
}

void
pr_unaccepted_load(PrUnaccepted *self, GVariant *state)
{
    g_autoptr(GVariantIter) list = NULL;
    g_autoptr(GVariant) guards =
        g_variant_lookup_value(state, "carried-under", G_VARIANT_TYPE(SAVED_GUARDS));
    const char *policy, *carried, *dns;
    gboolean complete;

    pr_acceptances_load(self->acceptances, state);
    g_variant_lookup(state, "carried", SAVED_TYPE, &list);
    while (list && g_variant_iter_next(list, "(&s&s&sb)", &policy, &carried, &dns, &complete)) {
        History *history = history_of(self, policy);

        pr_prefixes_add_text(history->carried, carried);
        if (pr_vpn_prefixes_migrate(state, history->carried))
            pr_prefixes_add_private(history->carried);
        pr_prefixes_add_text(history->dns, dns);
        history->complete = complete;
        if (guards && !history->guards)
            g_variant_lookup(guards, policy, "^as", &history->guards);
    }
}
