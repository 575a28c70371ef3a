/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-lock.h"

#include "policy/pr-error.h"
#include "policy/pr-signed.h"
#include "pr-agent.h"
#include "system/pr-client.h"

static char *
digest_of(NMConnection *profile)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);

    return pr_policy_digest(policy);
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
        return TRUE;
    if (g_str_equal(lock, "fleet") ||
        (entry && g_str_equal(pr_json_text(entry, "signed"), "fleet")))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("only your organization can sign this policy, so nothing was changed; ask "
                         "its administrator"));
    digest = digest_of(profile);
    if (NM_IS_REMOTE_CONNECTION(profile) &&
        (!entry || g_strcmp0(pr_json_text(entry, "digest"), digest) != 0))
        return pr_fail(error, PR_ERROR_FAILED,
                       _("this policy has edits that nobody has signed, so nothing was changed; "
                         "review them in “procroute status”, then undo them or run “sudo procroute "
                         "sign”"));
    return TRUE;
}

gboolean
pr_lock_sign(NMConnection *profile, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    g_autofree char *digest = digest_of(profile);
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = api ? pr_agent_start() : NULL;

    if (!api)
        return FALSE;
    g_dbus_proxy_set_default_timeout(G_DBUS_PROXY(api), G_MAXINT);
    return pr_api_call_sign_sync(api, nm_connection_get_uuid(profile), digest, NULL, error) ||
           pr_client_explain(error);
}
