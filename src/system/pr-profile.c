/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-profile.h"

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
pr_profile_get_data(NMConnection *profile)
{
    NMSettingVpn *vpn = nm_connection_get_setting_vpn(profile);
    GHashTable *data = pr_data_new();

    if (vpn)
        nm_setting_vpn_foreach_data_item(vpn, copy_item, data);
    return data;
}

void
pr_profile_set_data(NMConnection *profile, GHashTable *data)
{
    g_object_set(nm_connection_get_setting_vpn(profile), NM_SETTING_VPN_DATA, data, NULL);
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
