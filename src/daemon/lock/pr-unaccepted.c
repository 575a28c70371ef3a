/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-unaccepted.h"

#include "base/pr-error.h"

#define SAVED_TYPE "a(sssb)"
#define SAVED_GUARDS "a{sas}"

/* Longer than it takes to see that a server has left resolv.conf. */
#define LINGER (15 * G_TIME_SPAN_SECOND)

/* Of one policy's VPNs. */
typedef struct {
    GArray *carried; /* PrPrefix: it only grows, so no connection can make us forget */
    GArray *dns;
    gboolean whole; /* an accepted VPN has shown what it carries */
    GStrv guards;   /* the items of the policy's guard keys that this was learned under */
} Memory;

struct PrUnaccepted {
    const PrAcceptedProfiles *accepted;
    PrActiveVpns *vpns;
    const PrVpnPrefixes *prefixes;
    GHashTable *memories; /* by the policy's UUID */
    /* DNS servers without root's word: those set by hand; those and the strangers'; and all that
     * were either of late. */
    GArray *by_hand;
    GArray *unaccepted;
    GArray *lingering;
    gint64 linger_until;
    GArray *vetted;    /* those found for devices, of which a snapshot has since had its say */
    guint64 vetted_by; /* the attempt that will have it on the others, or 0 */
};

static void
memory_free(gpointer data)
{
    g_autofree Memory *memory = data;

    g_array_unref(memory->carried);
    g_array_unref(memory->dns);
    g_strfreev(memory->guards);
}

static Memory *
memory_of(PrUnaccepted *self, const char *policy)
{
    Memory *memory = g_hash_table_lookup(self->memories, policy);

    if (!memory) {
        memory = g_new(Memory, 1);
        *memory = (Memory){pr_prefixes_new(), pr_prefixes_new(), FALSE, NULL};
        g_hash_table_insert(self->memories, g_strdup(policy), memory);
    }
    return memory;
}

PrUnaccepted *
pr_unaccepted_new(const PrAcceptedProfiles *accepted, PrActiveVpns *vpns,
                  const PrVpnPrefixes *prefixes)
{
    PrUnaccepted *self = g_new(PrUnaccepted, 1);

    *self = (PrUnaccepted){
        accepted,          vpns,
        prefixes,          g_hash_table_new_full(g_str_hash, g_str_equal, g_free, memory_free),
        pr_prefixes_new(), pr_prefixes_new(),
        pr_prefixes_new(), .vetted = pr_prefixes_new()};
    return self;
}

void
pr_unaccepted_free(PrUnaccepted *self)
{
    g_hash_table_unref(self->memories);
    g_array_unref(self->by_hand);
    g_array_unref(self->unaccepted);
    g_array_unref(self->lingering);
    g_array_unref(self->vetted);
    g_free(self);
}

/* For a list that narrows, and that anyone can add to. */
static void
bound(GArray *prefixes)
{
    pr_prefixes_sort_unique(prefixes);
    if (prefixes->len > PR_MAX_ROUTES)
        pr_prefixes_add_everything(g_array_set_size(prefixes, 0));
}

static void
learn(PrUnaccepted *self, Memory *memory, const char *vpn, gboolean accepted)
{
    memory->whole |= pr_vpn_prefixes_collect_all(self->prefixes, vpn, memory->carried) && accepted;
    bound(memory->carried);
}

/* What was seen before there was a memory is as good as the profiles that are accepted. */
static void
learn_the_past(PrUnaccepted *self, const PrPolicyEntry *entry)
{
    g_autoptr(GPtrArray) vpns = pr_accepted_profiles_list_vpns(self->accepted);

    for (guint i = 0; !pr_policy_entry_is_unmatched(entry) && i < vpns->len; i++) {
        if (pr_policy_entry_guards(entry, vpns->pdata[i]))
            learn(self, memory_of(self, entry->uuid), ((PrVpn *)vpns->pdata[i])->uuid, TRUE);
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
    Memory *memory = memory_of(self, entry->uuid);
    g_auto(GStrv) before = memory->guards;
    gboolean fresh = !before && !memory->carried->len;

    memory->guards = list_guards(entry->policy);
    for (char **item = before; item && *item && !fresh; item++)
        fresh = !g_strv_contains((const char *const *)memory->guards, *item);
    if (!fresh)
        return;
    g_array_set_size(memory->carried, 0);
    memory->whole = FALSE;
    learn_the_past(self, entry);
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

/* The policies that root meant for an accepted VPN. Whoever else can rename it could add one. */
static guint64
list_meant(const PrUnaccepted *self, const PrVpn *accepted, const PrPolicySet *policy_set)
{
    gboolean roots = pr_accepted_profiles_is_system_wide(self->accepted, accepted->uuid);

    return pr_policy_set_matching(policy_set, accepted, roots ? PR_GUARD_RENAMED : PR_GUARD_NAMED);
}

static void
judge_security(const PrUnaccepted *self, PrActiveVpn *active_vpn,
               const PrSecuritySettings *security, const PrPolicySet *policy_set)
{
    /* Only a device's settings can differ from all that its profile has said. */
    gboolean roots = pr_accepted_profiles_is_system_wide(self->accepted, active_vpn->vpn->uuid) &&
                     !*active_vpn->vpn->interface;
    gboolean free =
        !pr_policy_set_count(policy_set) && !pr_accepted_profiles_are_locked(self->accepted);

    active_vpn->accepted |=
        roots || free || pr_security_settings_equal(active_vpn->security, security);
    active_vpn->unaccepted_server = !active_vpn->accepted && !pr_security_settings_share_far_end(
                                                                 active_vpn->security, security);
}

static guint64
find_internal_to(const PrUnaccepted *self, const PrActiveVpn *active_vpn,
                 const PrPolicySet *policy_set)
{
    guint64 named = pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_RENAMED);

    if (active_vpn->external)
        return 0;
    if (active_vpn->unaccepted_server)
        return guarding_any(policy_set);
    if (named)
        return active_vpn->accepted ? 0 : named;
    if (pr_accepted_profiles_is_unrelated(self->accepted, active_vpn->vpn->uuid,
                                          active_vpn->security))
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
    guint64 meant = accepted ? list_meant(self, accepted, policy_set) : 0;

    judge_security(self, active_vpn, security, policy_set);
    /* It was renamed before a policy could take note of it. */
    if (security && !active_vpn->unaccepted_server &&
        (meant & ~pr_policy_set_guarding(policy_set, active_vpn->vpn))) {
        pr_vpn_unref(active_vpn->vpn);
        active_vpn->vpn = pr_vpn_ref(security->vpn);
    }
    active_vpn->internal_to = find_internal_to(self, active_vpn, policy_set);
    active_vpn->disputed =
        ((pr_policy_set_guarding(policy_set, active_vpn->vpn) | active_vpn->internal_to) &
         ~meant) != 0;
}

static void
add_unaccepted_dns(const PrUnaccepted *self, const char *uuid, const PrSecuritySettings *in_use)
{
    const PrSecuritySettings *security = pr_accepted_profiles_get(self->accepted, uuid);
    g_autoptr(GArray) servers = in_use ? g_array_copy(in_use->dns) : pr_prefixes_new();

    if (security)
        pr_prefixes_filter(servers, security->dns, FALSE);
    pr_prefixes_append(self->by_hand, servers);
}

static void
find_unaccepted_dns(PrUnaccepted *self, const PrSnapshot *snapshot)
{
    gint64 now = g_get_monotonic_time();

    g_array_set_size(self->by_hand, 0);
    g_array_set_size(self->unaccepted, 0);
    for (guint i = 0; i < snapshot->actives->len; i++) {
        const PrActiveConnection *active = snapshot->actives->pdata[i];

        if (active->profile && (!active->profile->vpn || active->external))
            add_unaccepted_dns(self, active->profile->uuid, active->security);
    }
    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(self->vpns, i);

        if (active_vpn->unaccepted_server)
            pr_prefixes_append(self->unaccepted, active_vpn->dns);
        else if (!active_vpn->accepted)
            add_unaccepted_dns(self, active_vpn->vpn->uuid, active_vpn->security);
    }
    pr_prefixes_append(self->unaccepted, self->by_hand);
    if (now > self->linger_until)
        g_array_set_size(self->lingering, 0);
    if (self->unaccepted->len)
        self->linger_until = now + LINGER;
    pr_prefixes_append(self->lingering, self->unaccepted);
    bound(self->lingering);
}

static gboolean
is_gone(gpointer policy, G_GNUC_UNUSED gpointer memory, gpointer policy_set)
{
    return !pr_policy_set_find(policy_set, policy);
}

void
pr_unaccepted_judge(PrUnaccepted *self, const PrSnapshot *snapshot, const PrPolicySet *policy_set)
{
    g_hash_table_foreach_remove(self->memories, is_gone, (gpointer)policy_set);
    for (guint i = 0; snapshot && i < pr_policy_set_count(policy_set); i++)
        follow_guards(self, pr_policy_set_get(policy_set, i));
    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++)
        judge(self, pr_active_vpns_edit(self->vpns, i), policy_set);
    if (snapshot)
        find_unaccepted_dns(self, snapshot);
}

static gboolean
has_surveyed_dns(const PrActiveVpn *active_vpn)
{
    return !*active_vpn->path && !active_vpn->named;
}

void
pr_unaccepted_vet_dns(PrUnaccepted *self, PrMonitor *monitor, gboolean survey_done)
{
    g_autoptr(GArray) found = pr_prefixes_new();

    for (guint i = 0; i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *active_vpn = pr_active_vpns_get(self->vpns, i);

        if (has_surveyed_dns(active_vpn))
            pr_prefixes_append(found, active_vpn->dns);
    }
    pr_prefixes_filter(self->vetted, found, TRUE);
    pr_prefixes_filter(found, self->vetted, FALSE);
    if (!survey_done || !found->len) {
        self->vetted_by = 0;
    } else if (!self->vetted_by) {
        self->vetted_by = pr_monitor_refresh(monitor);
    } else if (pr_monitor_finished(monitor) >= self->vetted_by &&
               !g_error_matches(pr_monitor_error(monitor), PR_ERROR, PR_ERROR_FAILED)) {
        pr_prefixes_append(self->vetted, found);
        self->vetted_by = 0;
    }
}

guint64
pr_unaccepted_awaited(const PrUnaccepted *self)
{
    return self->vetted_by;
}

const GArray *
pr_unaccepted_unaccepted_dns(const PrUnaccepted *self)
{
    return self->unaccepted;
}

/* A device that a policy guards by its name or server may be some profile's too. */
static const PrActiveVpn *
least_accepted_on_link(const PrUnaccepted *self, const PrActiveVpn *active_vpn)
{
    const PrActiveVpn *least = active_vpn;

    for (guint i = 0; active_vpn->link && i < pr_active_vpns_count(self->vpns); i++) {
        const PrActiveVpn *other = pr_active_vpns_get(self->vpns, i);

        if (other->link == active_vpn->link && !other->accepted && !least->unaccepted_server)
            least = other;
    }
    return least;
}

static void
narrow_dns(PrUnaccepted *self, const PrFacts *facts, PrTunnel *tunnel, gboolean of_device,
           gboolean surveyed)
{
    g_autoptr(GArray) unvetted = surveyed ? g_array_copy(tunnel->dns) : pr_prefixes_new();
    g_autoptr(GArray) closed = g_array_copy(tunnel->unaccepted_server ? tunnel->dns
                                            : of_device               ? self->lingering
                                                                      : self->by_hand);

    pr_prefixes_filter(unvetted, self->vetted, FALSE);
    pr_prefixes_append(closed, unvetted);
    for (guint i = 0; i < facts->uuids->len; i++) {
        if (tunnel->policies & PR_BIT(i))
            pr_prefixes_filter(closed, memory_of(self, facts->uuids->pdata[i])->dns, FALSE);
    }
    pr_prefixes_filter(tunnel->dns, closed, FALSE);
}

static void
confine(PrUnaccepted *self, const PrFacts *facts, PrTunnel *tunnel, const PrActiveVpn *active_vpn,
        const PrPolicySet *policy_set)
{
    const PrActiveVpn *maker = least_accepted_on_link(self, active_vpn);
    gboolean of_device = pr_vpn_device_of(active_vpn->vpn->uuid) || !active_vpn->security;
    /* A policy that guards for want of a match must not take a home network for its own. */
    guint64 owners =
        tunnel->policies & pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_ALIKE);

    tunnel->unaccepted_server = maker->unaccepted_server;
    tunnel->disputed = active_vpn->disputed;
    tunnel->internal_to = active_vpn->internal_to | (maker->accepted ? 0 : tunnel->policies);
    /* Its user may have given it one policy's name, and another's server. */
    if (active_vpn->unaccepted_server)
        tunnel->policies |= pr_policy_set_matching(policy_set, active_vpn->vpn, PR_GUARD_ALIKE);
    /* “nmcli device modify” can take a route from any tunnel, with no edit of its profile. */
    pr_vpn_prefixes_collect(self->prefixes, active_vpn->vpn->uuid, tunnel->former);
    narrow_dns(self, facts, tunnel, of_device, has_surveyed_dns(active_vpn));
    for (guint i = 0; i < facts->uuids->len; i++) {
        if (owners & PR_BIT(i))
            learn(self, memory_of(self, facts->uuids->pdata[i]), active_vpn->vpn->uuid,
                  maker->accepted && (active_vpn->connected || of_device));
    }
}

static void
remember_dns(PrUnaccepted *self, const PrFacts *facts, guint index)
{
    Memory *memory = memory_of(self, facts->uuids->pdata[index]);
    g_autoptr(GArray) dns = pr_prefixes_new();

    for (guint i = 0; i < facts->tunnels->len; i++) {
        const PrTunnel *tunnel = facts->tunnels->pdata[i];

        if ((tunnel->policies & PR_BIT(index)) && !tunnel->unaccepted_server)
            pr_prefixes_append(dns, tunnel->dns);
    }
    if (dns->len)
        pr_prefixes_append(g_array_set_size(memory->dns, 0), dns);
}

static void
add_policy_facts(PrUnaccepted *self, PrFacts *facts, guint index)
{
    const Memory *memory = memory_of(self, facts->uuids->pdata[index]);
    guint64 shared_guards = 0;

    facts->known[index] = g_array_copy(memory->carried);
    facts->carried[index] = g_array_copy(memory->carried);
    if (!memory->whole)
        pr_prefixes_add_private(facts->carried[index]);
    for (guint i = 0; i < facts->policies->len; i++) {
        if (pr_policy_shares_guard(facts->policies->pdata[index], facts->policies->pdata[i]))
            shared_guards |= PR_BIT(i);
    }
    g_array_append_val(facts->shared_guards, shared_guards);
}

void
pr_unaccepted_add_facts(PrUnaccepted *self, PrFacts *facts, const GPtrArray *active_vpns,
                        const PrPolicySet *policy_set)
{
    g_autoptr(GPtrArray) vpns = pr_accepted_profiles_list_vpns(self->accepted);

    for (guint i = 0; i < active_vpns->len; i++)
        confine(self, facts, facts->tunnels->pdata[i], active_vpns->pdata[i], policy_set);
    for (guint i = 0; i < facts->policies->len; i++)
        remember_dns(self, facts, i);
    for (guint i = 0; i < facts->policies->len; i++)
        add_policy_facts(self, facts, i);
    for (guint i = 0; i < vpns->len; i++) {
        guint64 shared_guards = list_meant(self, vpns->pdata[i], policy_set);

        if (shared_guards)
            g_array_append_val(facts->shared_guards, shared_guards);
    }
}

void
pr_unaccepted_save(const PrUnaccepted *self, GVariantDict *state)
{
    GVariantBuilder list = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_TYPE));
    GVariantBuilder guards = G_VARIANT_BUILDER_INIT(G_VARIANT_TYPE(SAVED_GUARDS));
    GHashTableIter iter;
    gpointer policy;
    Memory *memory;

    g_hash_table_iter_init(&iter, self->memories);
    while (g_hash_table_iter_next(&iter, &policy, (gpointer *)&memory)) {
        g_autofree char *carried = pr_prefixes_to_string(memory->carried);
        g_autofree char *dns = pr_prefixes_to_string(memory->dns);

        g_variant_builder_add(&list, "(sssb)", policy, carried, dns, memory->whole);
        if (memory->guards)
            g_variant_builder_add(&guards, "{s^as}", policy, memory->guards);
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
    gboolean whole;

    g_variant_lookup(state, "carried", SAVED_TYPE, &list);
    while (list && g_variant_iter_next(list, "(&s&s&sb)", &policy, &carried, &dns, &whole)) {
        Memory *memory = memory_of(self, policy);

        pr_prefixes_add_text(memory->carried, carried);
        pr_prefixes_add_text(memory->dns, dns);
        memory->whole = whole;
        if (guards && !memory->guards)
            g_variant_lookup(guards, policy, "^as", &memory->guards);
    }
}
