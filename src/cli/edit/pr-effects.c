/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-effects.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-remainder.h"
#include "policy/pr-app-compare.h"
#include "policy/pr-edit.h"
#include "policy/pr-except.h"
#include "policy/pr-parse.h"
#include "policy/pr-sets.h"

static void
add_prefixes(GArray *prefixes, JsonObject *object, const char *name)
{
    JsonArray *texts = object && json_object_has_member(object, name)
                           ? json_object_get_array_member(object, name)
                           : NULL;

    for (guint i = 0; texts && i < json_array_get_length(texts); i++) {
        PrPrefix prefix;

        if (pr_prefix_parse(json_array_get_string_element(texts, i), &prefix, NULL))
            g_array_append_val(prefixes, prefix);
    }
}

static gboolean
meets(const GArray *prefixes, const PrPrefix *prefix)
{
    for (guint i = 0; i < prefixes->len; i++) {
        if (pr_prefix_contains(prefix, &g_array_index(prefixes, PrPrefix, i)))
            return TRUE;
    }
    return pr_prefixes_contain(prefixes, prefix);
}

static gboolean
is_resolving(JsonObject *policy, const char *name)
{
    JsonArray *names = json_object_has_member(policy, "resolving")
                           ? json_object_get_array_member(policy, "resolving")
                           : NULL;

    for (guint i = 0; names && i < json_array_get_length(names); i++) {
        if (g_str_equal(json_array_get_string_element(names, i), name))
            return TRUE;
    }
    return FALSE;
}

static void
note_external(JsonObject *policy, const PrGrant *grant, JsonArray *notes)
{
    g_autoptr(GArray) internal = pr_prefixes_new();
    g_autoptr(GArray) addresses = pr_prefixes_new();
    g_autofree char *place = pr_grant_destination(grant);
    gboolean up = g_strcmp0(pr_json_text(policy, "state"), "guarding") == 0;

    add_prefixes(internal, policy, up ? "internal" : "last_known");
    if (grant->host)
        add_prefixes(addresses, json_object_get_object_member(policy, "hosts"), grant->host);
    if (grant->host && !addresses->len && is_resolving(policy, grant->host))
        pr_json_say(notes, _("%s is being looked up; “procroute status” will show the result."),
                    grant->host);
    else if (grant->host && up && *grant->host != '*' && !addresses->len)
        pr_json_say(notes,
                    _("%s has no internal address now, so this grant opens nothing yet; “procroute "
                      "status” says why."),
                    place);
    else if (!grant->host && !grant->set && !grant->whole_vpn && internal->len &&
             !meets(internal, &grant->prefix))
        pr_json_say(notes,
                    up ? _("%s is not internal: this policy blocks nobody from it, and the grant "
                           "changes nothing.")
                       : _("%s was not internal when the VPN was last up, so the grant may change "
                           "nothing."),
                    place);
}

static void
note_outlasted(const PrDocument *document, const char *key, const PrGrant *grant, JsonArray *notes)
{
    g_auto(GStrv) items = pr_text_items(pr_edit_get(document->data, key));
    g_autoptr(GPtrArray) lasting = pr_grants_new();
    g_autoptr(GPtrArray) own = pr_grants_new();
    g_autoptr(GPtrArray) left = NULL;

    for (char **item = items; *item; item++) {
        g_autoptr(PrGrant) other = pr_grant_parse(*item, NULL);

        if (other && (!other->until || other->until > grant->until))
            pr_sets_expand_grant(other, document->policy->sets, lasting, NULL);
    }
    pr_sets_expand_grant(grant, document->policy->sets, own, NULL);
    left = pr_remainder(own, lasting);
    if (!left->len)
        pr_json_say(
            notes,
            _("Another grant in %s gives the same access, and goes on after this one has ended."),
            key);
}

static gboolean
open_together(const PrGrant *a, const PrGrant *b)
{
    g_autoptr(GArray) services = pr_intervals_new();
    g_autoptr(GArray) others = pr_intervals_new();

    pr_grant_add_services(a, services);
    pr_grant_add_services(b, others);
    pr_intervals_merge(services);
    pr_intervals_merge(others);
    return pr_intervals_subtract(services, others);
}

/* An exception is easily taken for a ban. */
static void
note_open_exception(const PrDocument *document, const char *key, const PrGrant *grant,
                    JsonArray *notes)
{
    g_auto(GStrv) items = pr_text_items(pr_edit_get(document->data, key));
    g_autoptr(GArray) excepted = pr_except_resolve(grant, document->policy->sets, NULL);

    for (char **item = items; excepted && *item; item++) {
        g_autoptr(PrGrant) other = pr_grant_parse(*item, NULL);
        g_autoptr(GPtrArray) members = pr_grants_new();
        g_autoptr(GArray) open = pr_prefixes_new();
        gboolean found = FALSE;

        if (other && open_together(grant, other))
            pr_sets_expand_grant(other, document->policy->sets, members, NULL);
        for (guint i = 0; i < members->len; i++)
            pr_grant_add_prefixes(members->pdata[i], NULL, open);
        for (guint i = 0; !found && i < excepted->len; i++)
            found = meets(open, &g_array_index(excepted, PrPrefix, i));
        if (found)
            pr_json_say(notes,
                        _("An exception applies only to its own grant, and “%s” in %s still opens "
                          "some of the excepted addresses; “procroute revoke” takes that away."),
                        *item, key);
    }
}

void
pr_effects_of_app(const PrDocument *document, const char *name, gboolean knows_users,
                  JsonArray *notes)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(document->data);
    const PrApp *app = pr_policy_find_app(policy, name);
    gboolean is_new = !pr_policy_find_app(document->policy, name);
    g_autofree char *users = app ? pr_text_join(app->user, ", ") : NULL;

    if (users && *users && !knows_users)
        pr_json_say(notes, _("%s is only for these users: %s."), name, users);
    for (guint i = 0; app && is_new && i < policy->apps->len; i++) {
        const PrApp *other = policy->apps->pdata[i];

        if (other == app || !pr_apps_have_same_programs(app, other) || other->user->len)
            continue;
        pr_json_say(notes,
                    _("%s is a second app for this program; %s keeps its grants as they were."),
                    name, other->name);
        if (other->sha256->len && app->sha256->len && !app->user->len && app->start == other->start)
            pr_json_say(notes, _("“procroute repin” moves all grants of %s to a new version."),
                        other->name);
        break;
    }
}

void
pr_effects_list(const PrDocument *document, JsonObject *status, const char *key,
                const GPtrArray *grants, JsonArray *notes)
{
    JsonObject *policy = pr_client_find_policy(status, nm_connection_get_uuid(document->profile));
    const char *state = policy ? pr_json_text(policy, "state") : NULL;

    for (guint i = 0; i < grants->len; i++) {
        const PrGrant *grant = grants->pdata[i];

        if (policy)
            note_external(policy, grant, notes);
        if (grant->until)
            note_outlasted(document, key, grant, notes);
        if (pr_grant_has_exceptions(grant))
            note_open_exception(document, key, grant, notes);
    }
    if (!state || NM_IS_REMOTE_CONNECTION(document->profile))
        return;
    if (g_str_equal(state, "guarding"))
        pr_json_say(
            notes,
            _("This policy is new: every other program is now blocked from the VPN's networks."));
    else if (g_str_equal(state, "waiting"))
        pr_json_say(notes, _("This policy is new: once the VPN is up, every other program is "
                             "blocked from its networks."));
}
