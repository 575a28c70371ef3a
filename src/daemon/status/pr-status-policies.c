/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-status.h"

#include "base/pr-error.h"
#include "base/pr-json.h"
#include "base/pr-text.h"
#include "daemon/tunnels/pr-vpn-prefixes.h"
#include "policy/pr-key-order.h"
#include "policy/pr-keys.h"
#include "policy/pr-signed.h"

static JsonObject *
add_policy(JsonArray *policies, const char *name, const char *uuid, gboolean observe)
{
    static const char *const lists[] = {"tunnels",    "internal", "last_known",
                                        "apps",       "problems", "resolving",
                                        "shortfalls", "vpns",     "routes"};
    JsonObject *object = json_object_new();

    json_object_set_string_member(object, "name", name);
    json_object_set_string_member(object, "uuid", uuid);
    json_object_set_string_member(object, "mode", observe ? "observe" : "enforce");
    json_object_set_string_member(object, "state", "ignored");
    json_object_set_int_member(object, "epoch", 0);
    json_object_set_int_member(object, "serial", 0);
    json_object_set_int_member(object, "denied", 0);
    json_object_set_boolean_member(object, "guards_all", FALSE);
    json_object_set_null_member(object, "route");
    json_object_set_boolean_member(object, "lan", TRUE);
    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        pr_json_add_array(object, lists[i]);
    json_object_set_object_member(object, "hosts", json_object_new());
    json_array_add_object_element(policies, object);
    return object;
}

static void
add_grants(JsonObject *object, const char *name, const GPtrArray *grants)
{
    JsonArray *array = pr_json_add_array(object, name);

    for (guint i = 0; i < grants->len; i++) {
        g_autofree char *text = pr_grant_to_string(grants->pdata[i]);

        json_array_add_string_element(array, text);
    }
}

static gboolean
can_match(const PrApp *app, const PrResolved *resolved)
{
    return resolved && !app->faulty &&
           (!pr_app_has_programs(app) || resolved->file_sets->len || pr_app_is_only_routed(app)) &&
           (!app->unit->len || resolved->units->len) &&
           (!app->cgroup->len || resolved->cgroups->len) &&
           (!app->user->len || resolved->uids->len);
}

static JsonArray *
list_helpers(const PrResolved *resolved)
{
    g_autoptr(GPtrArray) paths =
        resolved ? pr_data_sorted_keys(resolved->helper_paths) : g_ptr_array_new();

    return pr_json_strings(paths);
}

static struct pr_tally
tally_of(const PrStatusView *view, const char *uuid, const PrApp *app)
{
    return view->enforcer ? pr_enforcer_get_tally(view->enforcer, pr_name_token(uuid, app))
                          : (struct pr_tally){0};
}

static void
add_app(const PrStatusView *view, const PrApp *app, JsonObject *policy, JsonArray *warnings)
{
    struct pr_tally tally = tally_of(view, pr_json_text(policy, "uuid"), app);
    const PrResolved *resolved = pr_identities_get(view->identities, app);
    JsonObject *object = json_object_new();

    json_object_set_string_member(object, "name", app->name);
    json_object_set_array_member(object, "exe", pr_json_strings(app->exe));
    json_object_set_array_member(object, "sha256", pr_json_strings(app->sha256));
    json_object_set_array_member(object, "flatpak", pr_json_strings(app->flatpak));
    json_object_set_array_member(object, "snap", pr_json_strings(app->snap));
    json_object_set_array_member(object, "unit", pr_json_strings(app->unit));
    json_object_set_array_member(object, "cgroup", pr_json_strings(app->cgroup));
    json_object_set_array_member(object, "bridge", pr_json_strings(app->bridge));
    pr_json_set_text(object, "children",
                     pr_keys_find(pr_app_keys, "children")->words[app->children]);
    json_object_set_array_member(object, "helpers", list_helpers(resolved));
    pr_json_set_text(object, "start", pr_keys_find(pr_app_keys, "start")->words[app->start]);
    pr_json_set_text(object, "program", app->start && resolved ? resolved->program : NULL);
    json_object_set_array_member(object, "user", pr_json_strings(app->user));
    pr_json_set_text(object, "route", pr_status_routing_word(app->route));
    add_grants(object, "allow", app->allow);
    add_grants(object, "accept", app->accept);
    json_object_set_boolean_member(object, "active", can_match(app, resolved));
    json_object_set_int_member(object, "allowed", tally.allowed);
    json_object_set_int_member(object, "denied", tally.denied);
    json_array_add_object_element(json_object_get_array_member(policy, "apps"), object);
    if (resolved) {
        pr_json_add_problems(json_object_get_array_member(policy, "problems"), resolved->problems);
        pr_json_add_problems(warnings, resolved->warnings);
        pr_json_add_problems(json_object_get_array_member(policy, "shortfalls"),
                             resolved->refusals);
    }
}

static void
add_prefixes(JsonObject *object, const char *name, GArray *prefixes)
{
    pr_prefixes_sort_unique(prefixes);
    for (guint i = 0; i < prefixes->len; i++) {
        g_autofree char *text = pr_prefix_to_cidr(&g_array_index(prefixes, PrPrefix, i));

        json_array_add_string_element(json_object_get_array_member(object, name), text);
    }
}

static void
add_last_known(const PrStatusView *view, const PrPolicyEntry *entry, JsonObject *object)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    g_autoptr(GArray) prefixes = pr_prefixes_new();

    for (guint i = 0; snapshot && i < snapshot->vpns->len; i++) {
        const PrVpn *vpn = snapshot->vpns->pdata[i];

        if (pr_policy_entry_guards(entry, vpn))
            pr_vpn_prefixes_collect(view->prefixes, vpn->uuid, prefixes);
    }
    add_prefixes(object, "last_known", prefixes);
}

static void
add_vpns(const PrStatusView *view, const PrPolicyEntry *entry, JsonObject *object)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);

    for (guint i = 0; snapshot && i < snapshot->vpns->len; i++) {
        const PrVpn *vpn = snapshot->vpns->pdata[i];

        if (pr_policy_entry_guards(entry, vpn))
            json_array_add_string_element(json_object_get_array_member(object, "vpns"), vpn->name);
    }
}

/* Returns whether the policy has anything to guard at the moment. */
static gboolean
add_reach(const PrStatusView *view, guint index, JsonObject *object)
{
    const PrPolicy *policy = pr_policy_set_get(view->policy_set, index)->policy;
    g_autoptr(GArray) internal = g_array_copy(policy->protect);
    JsonArray *tunnels = json_object_get_array_member(object, "tunnels");
    gboolean guarding = policy->protect->len > 0;

    for (guint i = 0; i < view->facts->network.tunnels->len; i++) {
        const PrTunnel *tunnel = view->facts->network.tunnels->pdata[i];
        g_autoptr(GArray) learned = NULL;
        char name[IF_NAMESIZE];

        if (!(tunnel->policies >> pr_policy_set_bit(index) & 1))
            continue;
        guarding = TRUE;
        learned = pr_tunnel_internal_prefixes(view->facts, tunnel);
        pr_prefixes_append(internal, learned);
        for (guint j = 0; j < tunnel->links->len; j++) {
            if (if_indextoname(g_array_index(tunnel->links, guint32, j), name))
                json_array_add_string_element(tunnels, name);
        }
    }
    add_prefixes(object, "internal", internal);
    return guarding;
}

static void
add_guard_problems(const PrStatusView *view, const PrPolicyEntry *entry, JsonArray *problems)
{
    const PrSnapshot *snapshot = pr_monitor_snapshot(view->monitor);
    const PrProfile *profile = snapshot ? pr_snapshot_profile(snapshot, entry->uuid) : NULL;

    for (guint i = 0; snapshot && i < entry->n_written; i++) {
        g_autofree char *problem =
            pr_policy_entry_check_guard(entry, entry->policy->guard->pdata[i], snapshot);

        if (problem)
            pr_json_say(problems, "guard: %s", problem);
    }
    for (guint i = 0; i < entry->policy->interfaces->len; i++) {
        g_autofree char *problem =
            pr_devices_check_item(view->devices, entry->policy->interfaces->pdata[i]);

        if (problem)
            pr_json_say(problems, "guard-interface: %s", problem);
    }
    if (pr_policy_entry_is_unmatched(entry))
        pr_json_say(problems, _("guard: names no VPN that this machine has had, so the policy "
                                "guards every VPN that no other policy does; correct it"));
    if (profile && profile->unsaved)
        pr_json_say(problems,
                    _("it has unsaved edits, and the saved version stays in force; save them, "
                      "as nmcli does without --temporary"));
    if (profile && profile->trouble)
        pr_json_say(problems,
                    _("netplan drops keys that have dots, and they could not be stored with colons "
                      "(%s); install the policy again with “procroute apply”"),
                    profile->trouble);
}

static void
warn_of_protected_lan(const PrStatusView *view, const PrPolicyEntry *entry, JsonArray *warnings)
{
    const GArray *routes = view->facts->network.routes, *protect = entry->policy->protect;

    for (guint i = 0; protect->len && i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);
        g_autofree char *lan = NULL;
        g_autofree char *name = NULL;

        if (route->kind != PR_ROUTE_UNICAST || !route->on_link || route->prefix.length == 128 ||
            pr_facts_link_policies(&view->facts->network, route->ifindex) ||
            !pr_prefixes_contain(protect, &route->prefix))
            continue;
        lan = pr_prefix_to_cidr(&route->prefix);
        name = pr_text_quote(entry->name);
        pr_json_say(warnings,
                    _("protect in %s covers the LAN %s, whose printers and sign-in pages now "
                      "need a grant"),
                    name, lan);
    }
}

static gboolean
is_outtagged(const PrFacts *facts, guint index)
{
    guint64 own = G_GUINT64_CONSTANT(1) << pr_policy_set_bit(index),
            tagging = pr_facts_tagging(&facts->policies);

    for (guint i = 0; (tagging & own) && i < facts->network.tunnels->len; i++) {
        guint64 policies = ((PrTunnel *)facts->network.tunnels->pdata[i])->policies;

        if ((policies & own) && (policies & tagging & (own - 1)))
            return TRUE;
    }
    return FALSE;
}

static void
add_trust(const PrStatusView *view, const char *uuid, JsonObject *object)
{
    const PrPolicy *accepted = pr_trust_accepted(view->trust, uuid);
    const PrPolicy *refused = pr_trust_refused(view->trust, uuid);
    const char *remark = pr_trust_remark(view->trust, uuid);
    g_autofree char *digest = accepted ? pr_policy_digest(accepted) : NULL;
    g_autoptr(GPtrArray) changes =
        refused ? pr_policy_list_changes(accepted, refused) : g_ptr_array_new();

    json_object_set_string_member(object, "signed", pr_trust_signer(view->trust, uuid));
    pr_json_set_text(object, "digest", digest);
    json_object_set_array_member(object, "unsigned", pr_json_strings(changes));
    if (accepted)
        json_object_set_int_member(object, "serial", accepted->serial);
    if (remark)
        json_array_add_string_element(json_object_get_array_member(object, "problems"), remark);
}

/* The problems so far. Those that follow are of this machine, such as a program that it lacks. */
static void
add_shortfalls(JsonObject *object)
{
    JsonArray *problems = json_object_get_array_member(object, "problems");

    for (guint i = 0; i < json_array_get_length(problems); i++)
        json_array_add_string_element(json_object_get_array_member(object, "shortfalls"),
                                      json_array_get_string_element(problems, i));
}

static void
add_entry(const PrStatusView *view, guint index, JsonArray *policies, JsonArray *warnings)
{
    const PrPolicyEntry *entry = pr_policy_set_get(view->policy_set, index);
    const PrPolicy *policy = entry->policy;
    JsonObject *object = add_policy(policies, entry->name, entry->uuid, policy->observe);
    JsonArray *problems = json_object_get_array_member(object, "problems");
    gboolean guarding = view->rows && view->facts && add_reach(view, index, object);
    gboolean whole =
        view->current && !entry->disarmed && pr_policy_set_fits(view->policy_set, index);
    g_autofree char *digest = whole ? pr_policy_digest(policy) : NULL;

    json_object_set_string_member(object, "state",
                                  view->off  ? "ignored"
                                  : guarding ? "guarding"
                                             : "waiting");
    json_object_set_int_member(object, "epoch", view->epoch);
    json_object_set_int_member(object, "denied", tally_of(view, entry->uuid, NULL).denied);
    json_object_set_int_member(object, "serial", policy->serial);
    pr_json_set_text(object, "in_force", digest);
    pr_json_set_text(object, "contact", entry->disarmed ? NULL : policy->contact);
    json_object_set_boolean_member(object, "guards_all", pr_policy_entry_is_unmatched(entry));
    pr_json_set_text(object, "route", pr_status_routing_word(policy->route));
    json_object_set_boolean_member(object, "lan", policy->lan);
    add_vpns(view, entry, object);
    add_trust(view, entry->uuid, object);
    pr_json_add_problems(problems, policy->problems);
    add_guard_problems(view, entry, problems);
    if (!pr_policy_set_fits(view->policy_set, index))
        pr_json_say(problems,
                    _("there are more policies than the limit of %d, so this one grants nothing; "
                      "merge some"),
                    PR_MAX_POLICIES);
    add_shortfalls(object);
    if (guarding && pr_facts_too_many_routes(&view->facts->network))
        pr_json_say(problems,
                    _("more routes than the limit of %d lead into guarded tunnels, so all that "
                      "enters them is internal; push wider prefixes"),
                    PR_MAX_ROUTES);
    if (guarding && is_outtagged(view->facts, index))
        pr_json_say(problems,
                    _("tag: another policy tags this VPN, so the grants of this one do not "
                      "pass the gateway; merge the two"));
    if (view->rows && view->facts && view->current)
        pr_status_add_routes(view, index, object);
    if (guarding) {
        warn_of_protected_lan(view, entry, warnings);
        pr_status_add_hosts(view, pr_policy_set_bit(index), object);
    } else {
        add_last_known(view, entry, object);
    }
    for (guint i = 0; i < policy->apps->len; i++)
        add_app(view, policy->apps->pdata[i], object, warnings);
}

static void
add_ignored(const PrStatusView *view, const PrSnapshot *snapshot, JsonArray *policies)
{
    const PrProfile *profile;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        JsonObject *object;
        JsonArray *problems;

        if (!profile->is_policy || pr_policy_set_find(view->policy_set, profile->uuid))
            continue;
        object = add_policy(policies, profile->name, profile->uuid, FALSE);
        problems = json_object_get_array_member(object, "problems");
        pr_json_set_text(object, "in_force", NULL);
        pr_json_set_text(object, "contact", NULL);
        add_trust(view, profile->uuid, object);
        add_shortfalls(object);
        if (profile->data)
            pr_json_say(problems, _("it is retired; delete its profile"));
        else if (!profile->system_wide)
            pr_json_say(problems, _("it is private, and only system-wide profiles count; clear "
                                    "connection.permissions"));
        else
            pr_json_say(problems,
                        _("it was never saved, and only saved profiles count; save it, as "
                          "nmcli does without “save no” and --temporary"));
        if (!profile->data)
            json_array_add_string_element(
                json_object_get_array_member(object, "shortfalls"),
                json_array_get_string_element(problems, json_array_get_length(problems) - 1));
    }
}

void
pr_status_add_policies(const PrStatusView *view, JsonArray *policies, JsonArray *warnings)
{
    for (guint i = 0; i < pr_policy_set_count(view->policy_set); i++)
        add_entry(view, i, policies, warnings);
    if (pr_monitor_snapshot(view->monitor))
        add_ignored(view, pr_monitor_snapshot(view->monitor), policies);
}
