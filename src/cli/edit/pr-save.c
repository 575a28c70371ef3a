/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-save.h"

#include "base/pr-error.h"
#include "cli/pr-agent.h"
#include "ipc/pr-client.h"
#include "policy/pr-parse.h"
#include "pr-lock.h"
#include "pr-settings.h"

static gboolean
read_back(NMConnection *meant, GError **error)
{
    g_autoptr(NMConnection) stored = pr_settings_get(nm_connection_get_uuid(meant), error);

    return stored && pr_profile_check_stored(meant, stored, error);
}

/* Sets `written` once NetworkManager has taken anything. */
static gboolean
store(NMClient *client, NMConnection *meant, gboolean *written, GError **error)
{
    g_autoptr(NMConnection) with_colons = nm_simple_connection_new_clone(meant);
    g_autoptr(GHashTable) data = pr_profile_get_data(meant);
    gboolean colons = pr_profile_storage_splits_keys(client) ||
                      pr_profile_get_spelling(meant) == PR_SPELLING_COLONS;

    pr_profile_set_data_as(with_colons, data, PR_SPELLING_COLONS);
    if (!colons) {
        *written = pr_settings_put(meant, error);
        if (!*written || read_back(meant, NULL))
            return *written;
        /* It may be netplan after all. The daemon then stores colons, and must not do so later. */
        if (pr_client_sync(NULL) && read_back(meant, NULL))
            return TRUE;
    }
    if (!pr_settings_put(with_colons, error))
        return FALSE;
    *written = TRUE;
    return read_back(meant, error);
}

static gboolean
has_unsaved_edits(NMConnection *profile)
{
    return NM_IS_REMOTE_CONNECTION(profile) &&
           nm_remote_connection_get_unsaved(NM_REMOTE_CONNECTION(profile));
}

gboolean
pr_save_replace(NMClient *client, NMConnection *old, NMConnection *meant, gboolean sign,
                GError **error)
{
    /* libnm keeps `old` current. To put unsaved edits back would save them. */
    g_autoptr(NMConnection) before =
        old && !has_unsaved_edits(old) ? nm_simple_connection_new_clone(old) : NULL;
    G_GNUC_UNUSED g_autoptr(PrAgent) agent = pr_agent_start();
    gboolean written = FALSE;

    if (store(client, meant, &written, error) && (!sign || pr_lock_sign(meant, error)))
        return TRUE;
    /* So that no half of a policy stays in force, and no edit waits for the next password. */
    if (written && before)
        store(client, before, &written, NULL);
    else if (written && !old)
        pr_settings_delete(nm_connection_get_uuid(meant), NULL);
    return FALSE;
}

JsonObject *
pr_save_confirm(NMConnection *meant, GError **error)
{
    g_autoptr(JsonObject) status = pr_client_commit(error) ? pr_client_get_status(error) : NULL;
    JsonObject *entry = pr_client_find_policy(status, nm_connection_get_uuid(meant));
    g_autoptr(PrPolicy) policy = pr_profile_parse(meant);
    g_autofree char *digest = policy->retired ? NULL : pr_profile_digest(meant);

    if (error && pr_client_is_only_unsaved(*error))
        return NULL;
    if (!status)
        g_prefix_error(error, _("saved, but not enforced yet: "));
    else if (!entry || g_strcmp0(pr_json_text(entry, "in_force"), digest) != 0)
        pr_fail(error, PR_ERROR_FAILED,
                _("saved, but this version is not the one in force; see “procroute status”"));
    else
        return g_steal_pointer(&status);
    return NULL;
}

static NMConnection *
write_data(NMClient *client, NMConnection *profile, GHashTable *data, gboolean sign, GError **error)
{
    g_autoptr(NMConnection) meant = nm_simple_connection_new_clone(profile);

    pr_profile_set_data(meant, data);
    if (!pr_profile_is_system_wide(profile))
        pr_fail(
            error, PR_ERROR_INVALID,
            _("this profile is private, so it does not count; clear connection.permissions first"));
    /* Someone else may have made them, and saving ours would put theirs in force. */
    else if (has_unsaved_edits(profile))
        pr_fail(error, PR_ERROR_INVALID,
                _("this policy has unsaved edits; review them with “procroute check”, then "
                  "save them or run “sudo nmcli connection reload”"));
    else if (pr_save_replace(client, NM_IS_REMOTE_CONNECTION(profile) ? profile : NULL, meant, sign,
                             error))
        return g_steal_pointer(&meant);
    return NULL;
}

gboolean
pr_save_write(NMClient *client, NMConnection *profile, GHashTable *data, GError **error)
{
    g_autoptr(NMConnection) meant = write_data(client, profile, data, FALSE, error);

    return meant != NULL;
}

gboolean
pr_save_edit(NMClient *client, NMConnection *profile, GHashTable *data, GError **error)
{
    g_autoptr(PrPolicy) policy = pr_policy_parse(data);
    g_autoptr(NMConnection) meant = NULL;
    g_autoptr(JsonObject) status = NULL;
    gboolean needs_signing;

    if (policy->retired)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("this policy is retired, so it grants nothing; delete its profile"));
    if (pr_lock_check_edit(profile, &needs_signing, error))
        meant = write_data(client, profile, data, needs_signing, error);
    if (meant)
        status = pr_save_confirm(meant, error);
    return status != NULL;
}
