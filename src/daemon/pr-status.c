/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-status.h"

#include "kernel/pr-pins.h"
#include "policy/pr-error.h"
#include "policy/pr-text.h"
#include "pr-journal.h"
#include "pr-zones.h"
#include "system/pr-json.h"

G_GNUC_PRINTF(2, 3)
static void
say(JsonArray *list, const char *format, ...)
{
    g_autofree char *text = NULL;
    va_list arguments;

    va_start(arguments, format);
    text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    json_array_add_string_element(list, text);
}

static JsonArray *
add_array(JsonObject *object, const char *name)
{
    JsonArray *array = json_array_new();

    json_object_set_array_member(object, name, array);
    return array;
}

static JsonObject *
add_policy(JsonArray *policies, const char *name, const char *uuid, gboolean observe)
{
    static const char *const lists[] = {"tunnels", "internal", "apps", "problems"};
    JsonObject *object = json_object_new();

    json_object_set_string_member(object, "name", name);
    json_object_set_string_member(object, "uuid", uuid);
    json_object_set_string_member(object, "mode", observe ? "observe" : "enforce");
    json_object_set_string_member(object, "state", "ignored");
    json_object_set_int_member(object, "epoch", 0);
    for (guint i = 0; i < G_N_ELEMENTS(lists); i++)
        add_array(object, lists[i]);
    json_array_add_object_element(policies, object);
    return object;
}

static void
add_grants(JsonObject *object, const char *name, const GPtrArray *grants)
{
    JsonArray *array = add_array(object, name);

    for (guint i = 0; i < grants->len; i++) {
        g_autofree char *text = pr_grant_to_string(grants->pdata[i]);

        json_array_add_string_element(array, text);
    }
}

static gboolean
can_match(const PrApp *app, const PrResolved *resolved)
{
    return resolved && !app->faulty && (!app->exe->len || resolved->files->len) &&
           (!app->unit->len || resolved->units->len) &&
           (!app->cgroup->len || resolved->cgroups->len) &&
           (!app->user->len || resolved->uids->len);
}

static void
add_app(const PrDaemon *daemon, const PrApp *app, JsonObject *policy, JsonArray *warnings)
{
    const PrResolved *resolved = pr_identities_get(daemon->identities, app);
    JsonObject *object = json_object_new();

    json_object_set_string_member(object, "name", app->name);
    json_object_set_array_member(object, "exe", pr_json_strings(app->exe));
    json_object_set_array_member(object, "unit", pr_json_strings(app->unit));
    json_object_set_array_member(object, "cgroup", pr_json_strings(app->cgroup));
    add_grants(object, "allow", app->allow);
    add_grants(object, "accept", app->accept);
    json_object_set_boolean_member(object, "active", can_match(app, resolved));
    json_array_add_object_element(json_object_get_array_member(policy, "apps"), object);
    if (resolved) {
        pr_json_add_problems(json_object_get_array_member(policy, "problems"), resolved->problems);
        pr_json_add_problems(warnings, resolved->warnings);
    }
}

/* Returns whether the policy has anything to guard at the moment. */
static gboolean
add_reach(const PrDaemon *daemon, guint index, JsonObject *object)
{
    const PrPolicy *policy = ((PrEnrolled *)daemon->roster->pdata[index])->policy;
    g_autoptr(GArray) internal = g_array_copy(policy->protect);
    JsonArray *tunnels = json_object_get_array_member(object, "tunnels");
    gboolean guarding = policy->protect->len > 0;

    for (guint i = 0; i < daemon->facts->zones->len; i++) {
        const PrZone *zone = daemon->facts->zones->pdata[i];
        g_autoptr(GArray) learned = NULL;
        char name[IF_NAMESIZE];

        if (!(zone->policies >> pr_roster_bit(index) & 1))
            continue;
        guarding = TRUE;
        learned = pr_zone_internal(daemon->facts, zone);
        pr_prefixes_append(internal, learned);
        for (guint j = 0; j < zone->links->len; j++) {
            if (if_indextoname(g_array_index(zone->links, guint32, j), name))
                json_array_add_string_element(tunnels, name);
        }
    }
    pr_prefixes_sort_unique(internal);
    for (guint i = 0; i < internal->len; i++) {
        g_autofree char *text = pr_prefix_to_cidr(&g_array_index(internal, PrPrefix, i));

        json_array_add_string_element(json_object_get_array_member(object, "internal"), text);
    }
    return guarding;
}

static void
add_guard_problems(const PrDaemon *daemon, const PrEnrolled *enrolled, JsonArray *problems)
{
    const PrSnapshot *snapshot = pr_nm_snapshot(daemon->nm);
    const PrProfile *profile = snapshot ? pr_snapshot_profile(snapshot, enrolled->uuid) : NULL;

    for (guint i = 0; snapshot && i < enrolled->n_written; i++) {
        g_autofree char *problem =
            pr_enrolled_check_guard(enrolled, enrolled->policy->guard->pdata[i], snapshot);

        if (problem)
            say(problems, "guard: %s", problem);
    }
    if (profile && profile->unsaved)
        say(problems, _("it has unsaved edits, and the saved version stays in force; save them, "
                        "as nmcli does without --temporary"));
}

static void
warn_of_protected_lan(const PrDaemon *daemon, const PrEnrolled *enrolled, JsonArray *warnings)
{
    const GArray *routes = daemon->facts->routes, *protect = enrolled->policy->protect;

    for (guint i = 0; protect->len && i < routes->len; i++) {
        const PrRoute *route = &g_array_index(routes, PrRoute, i);
        g_autofree char *lan = NULL;
        g_autofree char *name = NULL;

        if (route->kind != PR_ROUTE_UNICAST || !route->on_link || route->prefix.length == 128 ||
            pr_facts_link_policies(daemon->facts, route->ifindex) ||
            !pr_prefixes_contain(protect, &route->prefix))
            continue;
        lan = pr_prefix_to_cidr(&route->prefix);
        name = pr_text_quote(enrolled->name);
        say(warnings,
            _("protect in %s covers the LAN %s, whose printers and sign-in pages now "
              "need a grant"),
            name, lan);
    }
}

static void
add_enrolled(const PrDaemon *daemon, guint index, JsonArray *policies, JsonArray *warnings)
{
    const PrEnrolled *enrolled = daemon->roster->pdata[index];
    const PrPolicy *policy = enrolled->policy;
    JsonObject *object = add_policy(policies, enrolled->name, enrolled->uuid, policy->observe);
    JsonArray *problems = json_object_get_array_member(object, "problems");
    gboolean guarding = daemon->rows && daemon->facts && add_reach(daemon, index, object);

    json_object_set_string_member(object, "state",
                                  daemon->off ? "ignored"
                                  : guarding  ? "guarding"
                                              : "waiting");
    json_object_set_int_member(object, "epoch", daemon->epoch);
    pr_json_add_problems(problems, policy->problems);
    add_guard_problems(daemon, enrolled, problems);
    if (!pr_roster_fits(daemon->roster, index))
        say(problems,
            _("there are more policies than the limit of %d, so this one grants nothing; "
              "merge some"),
            PR_MAX_POLICIES);
    if (guarding && pr_facts_too_many_routes(daemon->facts))
        say(problems,
            _("more routes than the limit of %d lead into guarded tunnels, so all that "
              "enters them is internal; push wider prefixes"),
            PR_MAX_ROUTES);
    if (guarding)
        warn_of_protected_lan(daemon, enrolled, warnings);
    for (guint i = 0; i < policy->apps->len; i++)
        add_app(daemon, policy->apps->pdata[i], object, warnings);
}

static void
add_ignored(const PrSnapshot *snapshot, JsonArray *policies)
{
    const PrProfile *profile;
    GHashTableIter iter;

    g_hash_table_iter_init(&iter, snapshot->profiles);
    while (g_hash_table_iter_next(&iter, NULL, (gpointer *)&profile)) {
        JsonArray *problems;

        if (!profile->is_policy || profile->data)
            continue;
        problems = json_object_get_array_member(
            add_policy(policies, profile->name, profile->uuid, FALSE), "problems");
        if (!profile->system_wide)
            say(problems, _("it is private, and only system-wide profiles count; clear "
                            "connection.permissions"));
        else
            say(problems, _("it was never saved, and only saved profiles count; save it, as "
                            "nmcli does without “save no” and --temporary"));
    }
}

static void
warn_of_held_links(const PrDaemon *daemon, JsonArray *warnings)
{
    const GArray *held = daemon->sessions->held;

    for (guint i = 0; daemon->rows && i < held->len; i++) {
        guint32 ifindex = g_array_index(held, guint32, i);
        char name[IF_NAMESIZE];
        g_autofree char *quoted = if_indextoname(ifindex, name) ? pr_text_quote(name) : NULL;

        if (quoted && g_hash_table_contains(daemon->sessions->asked, GUINT_TO_POINTER(ifindex)))
            say(warnings,
                _("the tunnel %s may be a guarded VPN's, so private addresses are held "
                  "on it; bring its VPN up through NetworkManager"),
                quoted);
    }
}

static void
add_warnings(const PrDaemon *daemon, JsonObject *status, JsonArray *warnings)
{
    guint64 in_kernel =
        daemon->enforcer ? pr_enforcer_get_counter(daemon->enforcer, PR_COUNTER_LOST) : 0;
    guint64 on_disk = 0;
    const char *loss = pr_audit_loss(daemon->audit, &on_disk);
    JsonObject *audit = json_object_new();

    json_object_set_int_member(audit, "lost", in_kernel + on_disk);
    json_object_set_object_member(status, "audit", audit);
    if (daemon->off)
        say(warnings, _("enforcement is switched off; run “sudo procroute on”"));
    if (daemon->failure)
        say(warnings, "%s", daemon->failure->message);
    if (pr_nm_error(daemon->nm))
        say(warnings, "%s", pr_nm_error(daemon->nm)->message);
    if (in_kernel)
        say(warnings, _("%llu denials came faster than they could be recorded"),
            (unsigned long long)in_kernel);
    if (loss)
        say(warnings, _("%llu denials are missing from the log: %s"), (unsigned long long)on_disk,
            loss);
    if (pr_journal_dropped())
        say(warnings, _("the journal was too slow for %llu records; they are in the log file only"),
            (unsigned long long)pr_journal_dropped());
    for (guint i = 0; i < daemon->warnings->len; i++)
        say(warnings, "%s", (const char *)daemon->warnings->pdata[i]);
    warn_of_held_links(daemon, warnings);
}

char *
pr_status_to_json(PrDaemon *daemon)
{
    g_autoptr(JsonNode) root = json_node_new(JSON_NODE_OBJECT);
    JsonObject *status = json_object_new();
    JsonArray *policies = add_array(status, "policies"), *warnings = add_array(status, "warnings");

    json_node_take_object(root, status);
    json_object_set_boolean_member(status, "enforcing", pr_pins_exist());
    json_object_set_boolean_member(status, "tamper_detection",
                                   daemon->enforcer &&
                                       pr_enforcer_detects_tampering(daemon->enforcer));
    for (guint i = 0; i < daemon->roster->len; i++)
        add_enrolled(daemon, i, policies, warnings);
    if (pr_nm_snapshot(daemon->nm))
        add_ignored(pr_nm_snapshot(daemon->nm), policies);
    add_warnings(daemon, status, warnings);
    return pr_json_to_string(root, FALSE);
}
