/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-profile.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "policy/pr-parse.h"
#include "policy/pr-signed.h"

#include <string.h>

gboolean
pr_profile_is_policy(NMConnection *profile)
{
    NMSettingVpn *vpn = nm_connection_get_setting_vpn(profile);

    return vpn && g_strcmp0(nm_setting_vpn_get_service_type(vpn), PR_SERVICE_TYPE) == 0;
}

gboolean
pr_profile_is_system_wide(NMConnection *profile)
{
    NMSettingConnection *setting = nm_connection_get_setting_connection(profile);

    return setting && nm_setting_connection_get_num_permissions(setting) == 0;
}

static void
copy_item(const char *key, const char *value, gpointer data)
{
    g_hash_table_insert(data, g_strdup(key), g_strdup(value));
}

GHashTable *
pr_profile_get_written_data(NMConnection *profile)
{
    NMSettingVpn *vpn = nm_connection_get_setting_vpn(profile);
    GHashTable *data = pr_data_new();

    if (vpn)
        nm_setting_vpn_foreach_data_item(vpn, copy_item, data);
    return data;
}

GHashTable *
pr_profile_get_data(NMConnection *profile)
{
    g_autoptr(GHashTable) written = pr_profile_get_written_data(profile);

    return pr_spelling_with_dots(written);
}

PrPolicy *
pr_profile_parse(NMConnection *profile)
{
    g_autoptr(GHashTable) written = pr_profile_get_written_data(profile);

    return pr_policy_parse(written);
}

char *
pr_profile_digest(NMConnection *profile)
{
    g_autoptr(PrPolicy) policy = pr_profile_parse(profile);

    return pr_policy_digest(policy);
}

PrSpelling
pr_profile_get_spelling(NMConnection *profile)
{
    g_autoptr(GHashTable) written = pr_profile_get_written_data(profile);

    return pr_spelling_of(written);
}

void
pr_profile_set_data_as(NMConnection *profile, GHashTable *data, PrSpelling spelling)
{
    g_autoptr(GHashTable) written = pr_spelling_convert(data, spelling);

    g_object_set(nm_connection_get_setting_vpn(profile), NM_SETTING_VPN_DATA, written, NULL);
}

void
pr_profile_set_data(NMConnection *profile, GHashTable *data)
{
    pr_profile_set_data_as(profile, data, pr_profile_get_spelling(profile));
}

static char *
quote_value(GHashTable *data, const char *key)
{
    const char *value = g_hash_table_lookup(data, key);

    return value ? pr_text_quote(value) : g_strdup(_("nothing"));
}

gboolean
pr_profile_check_stored(NMConnection *meant, NMConnection *stored, GError **error)
{
    g_autoptr(GHashTable) wanted = pr_profile_get_data(meant);
    g_autoptr(GHashTable) found = pr_profile_get_data(stored);
    const char *key = pr_data_find_difference(wanted, found);
    g_autofree char *name = key ? pr_text_printable(key) : NULL;
    g_autofree char *written = key ? quote_value(wanted, key) : NULL;
    g_autofree char *read = key ? quote_value(found, key) : NULL;

    return !key || pr_fail(error, PR_ERROR_UNSUPPORTED,
                           _("%s: was written as %s, but %s is stored; try again, and if it "
                             "recurs, remove any tabs and line breaks from the value"),
                           name, written, read);
}

gboolean
pr_profile_storage_splits_keys(NMClient *client)
{
    const GPtrArray *all = nm_client_get_connections(client);

    /* A NetworkManager that only reads netplan's files calls them unsaved. */
    for (guint i = 0; i < all->len; i++) {
        const char *file = nm_remote_connection_get_filename(all->pdata[i]);

        if (file && g_str_has_prefix(file, "/run/") && strstr(file, "/netplan-") &&
            !nm_remote_connection_get_unsaved(all->pdata[i]))
            return TRUE;
    }
    return FALSE;
}

NMConnection *
pr_profile_new_policy(const char *name)
{
    NMConnection *profile = nm_simple_connection_new();
    g_autofree char *uuid = nm_utils_uuid_generate();

    nm_connection_add_setting(profile,
                              g_object_new(NM_TYPE_SETTING_CONNECTION, NM_SETTING_CONNECTION_ID,
                                           name, NM_SETTING_CONNECTION_UUID, uuid,
                                           NM_SETTING_CONNECTION_TYPE, NM_SETTING_VPN_SETTING_NAME,
                                           NM_SETTING_CONNECTION_AUTOCONNECT, FALSE, NULL));
    nm_connection_add_setting(
        profile,
        g_object_new(NM_TYPE_SETTING_VPN, NM_SETTING_VPN_SERVICE_TYPE, PR_SERVICE_TYPE, NULL));
    return profile;
}
