/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lock.h"

#include "base/pr-error.h"
#include "cli/pr-agent.h"
#include "ipc/pr-client.h"
#include "pr-settings.h"

/* As when the daemon knows of keys that netplan has split off, and we cannot read them. */
static gboolean
check_is_current(NMConnection *profile, JsonObject *entry, GError **error)
{
    const char *in_force = entry ? pr_json_text(entry, "in_force") : NULL;
    g_autofree char *digest = pr_profile_digest(profile);

    return !in_force || g_str_equal(in_force, digest) ||
           nm_remote_connection_get_unsaved(NM_REMOTE_CONNECTION(profile)) ||
           !pr_profile_is_system_wide(profile) ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("the profile is not what is in force, so nothing was changed; try again, and "
                     "see “procroute status”"));
}

gboolean
pr_lock_check_edit(NMConnection *profile, gboolean *needs_signing, GError **error)
{
    g_autoptr(JsonObject) status = pr_client_sync(NULL) ? pr_client_get_status(NULL) : NULL;
    JsonObject *entry = pr_client_find_policy(status, nm_connection_get_uuid(profile));
    const char *lock = status ? pr_json_text(status, "lock") : "none";
    g_autofree char *digest = NULL;

    *needs_signing = !g_str_equal(lock, "none");
    if (!*needs_signing)
        return check_is_current(profile, entry, error);
    if (pr_client_is_managed(status, nm_connection_get_uuid(profile)))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("only your organization can sign this policy, so nothing was changed; ask "
                         "its administrator"));
    digest = pr_profile_digest(profile);
    if (NM_IS_REMOTE_CONNECTION(profile) &&
        (!entry || g_strcmp0(pr_json_text(entry, "digest"), digest) != 0))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("this policy has edits that nobody has signed, so nothing was changed; "
                         "review them in “procroute status”, then undo them or run “sudo procroute "
                         "sign”"));
    return TRUE;
}

/* Sync waits for keys that netplan has split off. */
static gboolean
read_back(NMConnection *meant, const char *digest, GError **error)
{
    g_autoptr(NMConnection) stored = NULL;
    g_autoptr(PrPolicy) policy = NULL;
    g_autofree char *found = NULL;

    pr_client_sync(NULL);
    stored = pr_settings_get(nm_connection_get_uuid(meant), error);
    if (!stored)
        return FALSE;
    policy = pr_profile_parse(stored);
    found = pr_profile_digest(stored);
    return (policy->signature && g_str_equal(found, digest)) ||
           pr_fail(error, PR_ERROR_FAILED,
                   _("what is stored is not what was signed; see “procroute status”"));
}

gboolean
pr_lock_sign(NMConnection *profile, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    g_autofree char *digest = pr_profile_digest(profile);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;

    if (!api)
        return FALSE;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    if (!pr_api_call_sign_sync(api, nm_connection_get_uuid(profile), digest, NULL, error))
        return pr_client_explain(error);
    return read_back(profile, digest, error);
}
