/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "base/pr-text.h"
#include "cli/pr-agent.h"
#include "cli/pr-commands.h"
#include "cli/pr-profiles.h"
#include "ipc/pr-client.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-security-settings.h"

#include <unistd.h>

static NMConnection *
find_profile(const char *operand, GError **error)
{
    g_autofree char *name = pr_text_printable(operand);
    g_autoptr(NMClient) client = NULL;
    g_autoptr(NMConnection) profile = NULL;

    if (pr_profiles_is_spelt_as_file(operand)) {
        profile = pr_keyfile_read_other(operand, error);
        if (profile && !nm_connection_get_uuid(profile))
            pr_fail(error, PR_ERROR_INVALID,
                    _("the profile has no UUID; add a uuid line to [connection]"));
        else if (profile)
            nm_connection_normalize(profile, NULL, NULL, error);
        g_prefix_error(error, "%s: ", name);
        return *error ? NULL : g_steal_pointer(&profile);
    }
    client = pr_profiles_connect(error);
    profile = client ? pr_profiles_find_exactly(client, operand, error) : NULL;
    return profile ? nm_simple_connection_new_clone(profile) : NULL;
}

static void
print_security(NMConnection *profile, gboolean unrelated)
{
    g_autoptr(PrSecuritySettings) security = pr_security_settings_from_profile(profile);
    g_autofree char *name = pr_text_quote(nm_connection_get_id(profile));
    g_autofree char *hosts = security->vpn ? g_strjoinv("; ", security->vpn->hosts) : g_strdup("");
    g_autofree char *servers = pr_text_printable(hosts);
    g_autofree char *dns = pr_prefixes_to_string(security->dns);

    g_print(unrelated ? _("Every program may use %s, until its server changes.\n")
                      : _("Accepted %s.\n"),
            name);
    if (*servers)
        g_print(_("Its server: %s\n"), servers);
    if (*dns)
        g_print(_("DNS servers that it sets: %s\n"), dns);
}

static gboolean
check_not_listed(JsonObject *status, const char *list, const char *uuid, GError **error)
{
    JsonArray *entries = json_object_get_array_member(status, list);

    for (guint i = 0; i < json_array_get_length(entries); i++) {
        JsonObject *entry = json_array_get_object_element(entries, i);

        if (g_str_equal(pr_json_text(entry, "uuid"), uuid))
            return pr_fail(error, PR_ERROR_FAILED, "%s", pr_json_text(entry, "message"));
    }
    return TRUE;
}

/* What NetworkManager holds or runs may not be what was accepted. */
static gboolean
check_in_force(const char *uuid, gboolean unrelated, GError **error)
{
    g_autoptr(JsonObject) status = pr_client_get_status(error);

    if (!status || !check_not_listed(status, "waiting", uuid, error))
        return FALSE;
    return !unrelated || check_not_listed(status, "overlapping", uuid, NULL) ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("the VPN runs with other settings than those; run: nmcli connection down %s "
                     "&& nmcli connection up %s"),
                   uuid, uuid);
}

static gboolean
call_trust(NMConnection *profile, gboolean unrelated, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;

    if (!api)
        return FALSE;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    return (unrelated ? pr_api_call_trust_unrelated_sync : pr_api_call_trust_sync)(
               api, nm_connection_to_dbus(profile, NM_CONNECTION_SERIALIZE_NO_SECRETS), NULL,
               error) ||
           pr_client_explain(error);
}

static gboolean
trust(const char *operand, gboolean unrelated, GError **error)
{
    g_autoptr(NMConnection) profile = find_profile(operand, error);

    if (!profile)
        return FALSE;
    if (pr_profile_is_policy(profile))
        return pr_refuse_value(error, operand,
                               _("is a policy, which takes a signature; give its VPN's profile, or "
                                 "use “procroute sign”"));
    if (!pr_client_sync(error) || !call_trust(profile, unrelated, error) ||
        !check_in_force(nm_connection_get_uuid(profile), unrelated, error))
        return FALSE;
    print_security(profile, unrelated);
    return TRUE;
}

int
pr_command_trust(const PrCommand *command, GStrv *arguments)
{
    gboolean unrelated = FALSE;
    const GOptionEntry entries[] = {
        PR_OPTION_FLAG(
            "unrelated", &unrelated,
            N_("Confirm that this VPN only happens to share addresses with a guarded one")),
        {0}};
    g_autoptr(GError) error = NULL;
    g_autofree char *operand = NULL;

    if (!pr_command_parse(command, entries, arguments))
        return PR_EXIT_USAGE;
    operand = pr_text_shell_word(**arguments);
    if (geteuid() != 0 && !unrelated)
        pr_fail(&error, PR_ERROR_FAILED, _("only root can do this; run “sudo procroute trust %s”"),
                operand);
    else
        trust(**arguments, unrelated, &error);
    return pr_command_finish(error);
}
