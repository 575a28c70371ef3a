/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-status.h"

#include "audit/pr-journal.h"
#include "base/pr-error.h"
#include "base/pr-json.h"
#include "base/pr-text.h"
#include "base/pr-time.h"
#include "daemon/lock/pr-overlapping.h"
#include "daemon/lock/pr-waiting.h"
#include "daemon/pr-fallback-planner.h"
#include "ipc/pr-closed.h"
#include "loader/pr-pins.h"
#include "pr-get-log.h"
#include "pr-weaknesses.h"

static void
warn_of_held_links(const PrStatusView *view, JsonArray *warnings)
{
    const GArray *held = pr_link_owners_held(view->links);

    for (guint i = 0; view->rows && i < held->len; i++) {
        guint32 ifindex = g_array_index(held, guint32, i);
        char name[IF_NAMESIZE];
        g_autofree char *quoted = if_indextoname(ifindex, name) ? pr_text_quote(name) : NULL;

        if (quoted && pr_link_owners_is_in_question(view->links, ifindex))
            pr_json_say(warnings,
                        _("the tunnel %s may belong to a guarded VPN, so private addresses are "
                          "blocked on it; bring its VPN up through NetworkManager"),
                        quoted);
    }
}

static void
warn_of_blocked_resolvers(const PrStatusView *view, GPtrArray *warnings)
{
    for (guint i = 0; view->facts && i < view->facts->dns.resolvers->len; i++) {
        g_autofree char *warning = pr_status_judge_resolver(
            view, g_array_index(view->facts->dns.resolvers, PrPrefix, i).addr);

        if (warning)
            pr_text_add_once(warnings, warning);
    }
}

static void
say_off(const PrStatusView *view, JsonArray *list)
{
    g_autofree char *left = view->off_until ? pr_end_describe(view->off_until) : NULL;

    if (left)
        pr_json_say(list, _("enforcement is paused (%s); “sudo procroute on” ends that now"), left);
    else
        pr_json_say(list, _("enforcement is switched off; run “sudo procroute on”"));
}

static void
add_warnings(const PrStatusView *view, JsonObject *status, JsonArray *warnings)
{
    guint64 in_kernel =
        view->enforcer ? pr_enforcer_get_counter(view->enforcer, PR_COUNTER_LOST) : 0;
    guint64 on_disk = 0;
    g_autofree char *loss = pr_log_spool_loss(view->log, &on_disk);
    g_autoptr(GPtrArray) of_parts = pr_trust_list_warnings(view->trust);
    JsonObject *audit = json_object_new();

    pr_state_file_add_warnings(view->state, of_parts);
    warn_of_blocked_resolvers(view, of_parts);
    if (pr_get_log_trouble(view->log))
        pr_json_say(warnings, "%s", pr_get_log_trouble(view->log));
    if (view->upkeep)
        pr_upkeep_add_warnings(view->upkeep, of_parts);
    json_object_set_int_member(audit, "lost", in_kernel + on_disk);
    json_object_set_object_member(status, "audit", audit);
    if (view->off)
        say_off(view, warnings);
    if (view->failure)
        pr_json_say(warnings, "%s", view->failure->message);
    if (view->failure && pr_closed_advice())
        pr_json_say(warnings, "%s", pr_closed_advice());
    if (pr_fallback_planner_error(view->fallback))
        pr_json_say(warnings, "%s", pr_fallback_planner_error(view->fallback)->message);
    if (pr_monitor_error(view->monitor))
        pr_json_say(warnings, "%s", pr_monitor_error(view->monitor)->message);
    if (in_kernel)
        pr_json_say(warnings, _("%llu denials came faster than they could be recorded"),
                    (unsigned long long)in_kernel);
    if (loss)
        pr_json_say(warnings, _("%llu denials are missing from the log: %s"),
                    (unsigned long long)on_disk, loss);
    if (pr_journal_dropped())
        pr_json_say(warnings,
                    _("the journal was too slow for %llu records; they are in the log file only"),
                    (unsigned long long)pr_journal_dropped());
    for (guint i = 0; i < view->warnings->len; i++)
        pr_json_say(warnings, "%s", (const char *)view->warnings->pdata[i]);
    for (guint i = 0; i < of_parts->len; i++)
        json_array_add_string_element(warnings, of_parts->pdata[i]);
    warn_of_held_links(view, warnings);
}

static void
add_waiting(const PrStatusView *view, JsonObject *status, JsonArray *warnings)
{
    JsonArray *waiting = pr_waiting_list(view->lock);

    json_object_set_array_member(status, "waiting", waiting);
    for (guint i = 0; i < json_array_get_length(waiting); i++)
        json_array_add_string_element(
            warnings, pr_json_text(json_array_get_object_element(waiting, i), "message"));
}

/* A full tunnel overlaps everything, and is hardly ever meant to reach those addresses. */
static void
add_overlapping(const PrStatusView *view, JsonObject *status, JsonArray *warnings)
{
    JsonArray *overlapping = pr_overlapping_list(view->lock, NULL);

    json_object_set_array_member(status, "overlapping", overlapping);
    for (guint i = 0; i < json_array_get_length(overlapping); i++) {
        JsonObject *entry = json_array_get_object_element(overlapping, i);

        if (json_object_get_boolean_member(entry, "named_routes"))
            json_array_add_string_element(warnings, pr_json_text(entry, "message"));
    }
}

static void
add_weaknesses(const PrStatusView *view, JsonObject *status, JsonArray *warnings)
{
    gboolean detects = view->enforcer && pr_enforcer_detects_tampering(view->enforcer);
    g_autoptr(GPtrArray) found = view->enforcer ? pr_weaknesses_find(detects) : g_ptr_array_new();

    json_object_set_boolean_member(status, "tamper_detection", detects);
    json_object_set_array_member(status, "weaknesses", pr_json_strings(found));
    for (guint i = 0; i < found->len; i++)
        json_array_add_string_element(warnings, found->pdata[i]);
}

static void
add_policy_shortfalls(JsonObject *policy, JsonArray *shortfalls)
{
    JsonArray *own = json_object_get_array_member(policy, "shortfalls");
    g_autofree char *name = pr_text_quote(pr_json_text(policy, "name"));

    for (guint i = 0; i < json_array_get_length(own); i++)
        pr_json_say(shortfalls, "%s: %s", name, json_array_get_string_element(own, i));
}

/* Why `status --check` fails. */
static void
add_shortfalls(const PrStatusView *view, JsonObject *status)
{
    JsonArray *shortfalls = pr_json_add_array(status, "shortfalls");
    JsonArray *policies = json_object_get_array_member(status, "policies");
    JsonArray *waiting = json_object_get_array_member(status, "waiting");
    const GError *error = view->failure ? view->failure : pr_monitor_error(view->monitor);

    if (view->off)
        say_off(view, shortfalls);
    else if (error)
        pr_json_say(shortfalls, "%s", error->message);
    else if (!pr_policy_set_count(view->policy_set))
        pr_json_say(shortfalls, _("no policy is in force; “procroute apply” installs one"));
    else if (!view->current || !json_object_get_boolean_member(status, "enforcing"))
        pr_json_say(shortfalls,
                    _("the kernel does not have the policies yet; run “procroute sync”"));
    for (guint i = 0; i < json_array_get_length(policies); i++)
        add_policy_shortfalls(json_array_get_object_element(policies, i), shortfalls);
    for (guint i = 0; i < json_array_get_length(waiting); i++) {
        JsonObject *entry = json_array_get_object_element(waiting, i);

        if (json_object_get_boolean_member(entry, "needed"))
            pr_json_say(shortfalls, "%s", pr_json_text(entry, "message"));
    }
}

JsonObject *
pr_status_gather(const PrStatusView *view)
{
    JsonObject *status = json_object_new();
    JsonArray *policies = pr_json_add_array(status, "policies");
    JsonArray *warnings = pr_json_add_array(status, "warnings");
    g_autofree char *until = view->off_until ? pr_end_to_string(view->off_until) : NULL;

    json_object_set_boolean_member(status, "enforcing", pr_pins_exist() && !view->off);
    json_object_set_boolean_member(status, "paused", view->off);
    pr_json_set_text(status, "paused_until", until);
    json_object_set_string_member(status, "lock", pr_trust_lock(view->trust));
    pr_status_add_policies(view, policies, warnings);
    json_object_set_array_member(status, "shells", pr_shells_to_json(view->shells, view->enforcer));
    add_warnings(view, status, warnings);
    add_waiting(view, status, warnings);
    add_overlapping(view, status, warnings);
    add_weaknesses(view, status, warnings);
    add_shortfalls(view, status);
    return status;
}

char *
pr_status_to_json(const PrStatusView *view)
{
    g_autoptr(JsonObject) status = pr_status_gather(view);

    return pr_json_object_to_string(status);
}
