/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-effects.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "policy/analyse/pr-remainder.h"
#include "policy/pr-edit.h"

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
    g_autoptr(GPtrArray) own = g_ptr_array_new();
    g_autoptr(GPtrArray) left = NULL;

    for (char **item = items; *item; item++) {
        g_autoptr(PrGrant) other = pr_grant_parse(*item, NULL);

        if (other && !other->set && (!other->until || other->until > grant->until))
            g_ptr_array_add(lasting, g_steal_pointer(&other));
    }
    g_ptr_array_add(own, (gpointer)grant);
    left = pr_remainder(own, lasting);
    if (!left->len)
        pr_json_say(notes, _("Another grant in %s opens the same, and does not end then."), key);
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
        if (grant->until && !grant->set)
            note_outlasted(document, key, grant, notes);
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
