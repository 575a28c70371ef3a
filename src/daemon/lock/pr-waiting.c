/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-waiting.h"

#include "base/pr-error.h"
#include "base/pr-text.h"

/* The UUID where the name is ambiguous, as a clone's often is. */
char *
pr_waiting_operand(const PrSnapshot *snapshot, const PrProfile *profile)
{
    g_autofree char *name = pr_name_normalize(profile->name);
    gboolean clear =
        g_ascii_isalnum(*profile->name) && !g_str_has_suffix(profile->name, ".nmconnection");
    const PrProfile *other;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (clear && g_hash_table_iter_next(&iter, NULL, (gpointer *)&other)) {
        g_autofree char *other_name = pr_name_normalize(other->name);

        clear =
            other == profile || (!g_str_equal(name, other_name) && !g_str_equal(name, other->uuid));
    }
    return pr_text_shell_word(clear ? profile->name : profile->uuid);
}

/* Whether one of these DNS servers is in a network that a policy protects or guards. */
static gboolean
has_internal_server(const PrPolicyList *policies, const GArray *dns)
{
    for (guint i = 0; i < policies->len; i++) {
        const PrPolicy *policy = policies->items[i].policy;

        for (guint j = 0; j < dns->len; j++) {
            const PrPrefix *server = &g_array_index(dns, PrPrefix, j);

            if (pr_prefixes_contain(policy->protect, server) ||
                (pr_policy_guards_tunnels(policy) &&
                 pr_prefixes_contain(policies->items[i].carried, server)))
                return TRUE;
        }
    }
    return FALSE;
}

/* A user's own VPN is nobody's business, unless the machine is locked. */
static gboolean
is_worth_reporting(const PrLockView *view, const PrProfile *profile)
{
    return pr_accepted_profiles_are_locked(pr_trust_profiles(view->trust)) ||
           pr_policy_set_guarding(view->policy_set, profile->vpn);
}

/* What root has yet to accept in the profile, or NULL. */
static char *
judge_profile(const PrLockView *view, const PrProfile *profile, const char *name, gboolean active)
{
    const PrSecuritySettings *accepted =
        pr_accepted_profiles_get(pr_trust_profiles(view->trust), profile->uuid);
    g_autoptr(GArray) dns = g_array_copy(profile->security->dns);

    if (accepted)
        pr_prefixes_filter(dns, accepted->dns, FALSE);
    if (!profile->vpn && active && has_internal_server(&view->facts->policies, dns))
        return g_strdup_printf(_("%s sets a DNS server that root has not accepted, which stays "
                                 "closed where it is internal"),
                               name);
    if (!profile->vpn || !is_worth_reporting(view, profile))
        return NULL;
    if (!accepted)
        return g_strdup_printf(_("%s is a VPN that root has not accepted, so it opens no internal "
                                 "address or DNS server"),
                               name);
    if (!pr_security_settings_share_far_end(profile->security, accepted) ||
        (!pr_security_settings_equal(profile->security, accepted) &&
         pr_policy_set_guarding(view->policy_set, profile->vpn)))
        return g_strdup_printf(_("%s has changed since root accepted it, and the changes open "
                                 "nothing until root accepts them"),
                               name);
    return NULL;
}

static gboolean
runs_confined(const PrLockView *view, const PrActiveConnection *active)
{
    return active && pr_unaccepted_confines(view->unaccepted, active->path) &&
           is_worth_reporting(view, active->profile);
}

/* A policy that lists its DNS servers works through any profile. */
static gboolean
is_needed(const PrLockView *view, const PrProfile *profile)
{
    for (guint i = 0; profile->vpn && i < pr_policy_set_count(view->policy_set); i++) {
        const PrPolicyEntry *entry = pr_policy_set_get(view->policy_set, i);

        if (!entry->policy->dns->len && pr_policy_entry_guards(entry, profile->vpn))
            return TRUE;
    }
    return FALSE;
}

static void
add_profile(const PrLockView *view, const PrSnapshot *snapshot, const PrProfile *profile,
            JsonArray *list)
{
    const PrActiveConnection *active = pr_snapshot_active(snapshot, profile->uuid);
    g_autofree char *name = pr_text_quote(profile->name);
    g_autofree char *fault =
        active && active->external ? NULL : judge_profile(view, profile, name, active != NULL);
    g_autofree char *operand = NULL;
    g_autofree char *fix = NULL;
    g_autofree char *message = NULL;
    JsonObject *object;

    if (!fault && !runs_confined(view, active))
        return;
    operand = pr_waiting_operand(snapshot, profile);
    if (fault) {
        fix = g_strconcat("sudo procroute trust ", operand, NULL);
        message = g_strdup_printf(_("%s; check the profile, then run: %s"), fault, fix);
    } else {
        fix = g_strdup_printf("nmcli connection down %s && nmcli connection up %s", profile->uuid,
                              profile->uuid);
        message = g_strdup_printf(_("%s runs with other settings than its accepted profile, and "
                                    "those settings open nothing; run: %s"),
                                  name, fix);
    }
    object = json_object_new();
    pr_json_set_text(object, "name", profile->name);
    pr_json_set_text(object, "uuid", profile->uuid);
    json_object_set_boolean_member(object, "active", active != NULL);
    json_object_set_boolean_member(object, "needed", is_needed(view, profile));
    pr_json_set_text(object, "message", message);
    pr_json_set_text(object, "fix", fix);
    json_array_add_object_element(list, object);
}

static int
compare_names(gconstpointer a, gconstpointer b)
{
    return g_strcmp0(((const PrProfile *)a)->name, ((const PrProfile *)b)->name);
}

JsonArray *
pr_waiting_list(const PrLockView *view)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    g_autoptr(GList) profiles = NULL;
    JsonArray *list = json_array_new();

    if (snapshot && view->facts)
        profiles = g_list_sort(g_hash_table_get_values(snapshot->profiles), compare_names);
    for (const GList *item = profiles; item; item = item->next) {
        if (((PrProfile *)item->data)->security)
            add_profile(view, snapshot, item->data, list);
    }
    return list;
}
