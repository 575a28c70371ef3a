/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-policy-state.h"

#include "base/pr-error.h"
#include "base/pr-output.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"

/* NULL if there are none. An older daemon does not have every list. */
static char *
join_names(JsonObject *policy, const char *member)
{
    JsonArray *array = json_object_has_member(policy, member)
                           ? json_object_get_array_member(policy, member)
                           : NULL;
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);

    for (guint i = 0; array && i < json_array_get_length(array); i++)
        pr_text_add_once(names, json_array_get_string_element(array, i));
    return names->len ? pr_text_join(names, ", ") : NULL;
}

static char *
describe_state(JsonObject *status, JsonObject *policy)
{
    const char *state = pr_json_text(policy, "state");
    g_autofree char *vpns = join_names(policy, "vpns");
    g_autofree char *tunnels = join_names(policy, "tunnels");

    if (g_str_equal(state, "ignored"))
        return g_strdup(json_object_get_boolean_member_with_default(status, "paused", FALSE)
                            ? _("ignored while enforcement is off")
                            : _("ignored"));
    if (g_str_equal(state, "waiting"))
        return vpns ? g_strdup_printf(_("waiting for %s to connect"), vpns)
                    : g_strdup(_("waiting for its VPN to connect"));
    if (!tunnels)
        return g_strdup(_("guarding the networks in its “protect” key"));
    return g_strdup_printf(_("guarding %s"), vpns ? vpns : tunnels);
}

void
pr_policy_state_print(JsonObject *status, JsonObject *policy)
{
    const char *state = pr_json_text(policy, "state");
    gboolean observes = g_str_equal(pr_json_text(policy, "mode"), "observe");
    PrStyle style = g_str_equal(state, "ignored")                 ? PR_STYLE_BAD
                    : g_str_equal(state, "guarding") && !observes ? PR_STYLE_GOOD
                                                                  : PR_STYLE_WARNING;
    g_autofree char *name = pr_styled(PR_STYLE_BOLD, pr_json_text(policy, "name"));
    g_autofree char *words = describe_state(status, policy);
    g_autofree char *styled = pr_styled(style, words);

    g_print(observes ? _("%s: %s, in observe mode\n") : "%s: %s\n", name, styled);
}

void
pr_policy_state_print_if_none(JsonObject *status)
{
    if (!json_array_get_length(json_object_get_array_member(status, "policies")))
        g_print(_("No policy is saved, so nothing is enforced. “procroute allow” makes one.\n"));
}

gboolean
pr_policy_state_read_back(GError **error)
{
    g_autoptr(JsonObject) status = pr_client_get_status(error);
    JsonArray *policies = status ? json_object_get_array_member(status, "policies") : NULL;

    if (!status)
        return FALSE;
    if (json_object_get_boolean_member(status, "enforcing"))
        g_print(_("Enforcement is on.\n"));
    pr_policy_state_print_if_none(status);
    for (guint i = 0; i < json_array_get_length(policies); i++)
        pr_policy_state_print(status, json_array_get_object_element(policies, i));
    return TRUE;
}
