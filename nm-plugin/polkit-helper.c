/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells our polkit rule what changing a system-wide profile takes: it prints polkit's word for
 * that, or nothing if the distribution's rules are to decide. It runs as polkitd's user. */
#include "base/pr-names.h"
#include "profile/pr-profile.h"

#include <errno.h>
#include <unistd.h>

/* polkitd answers nobody while this runs. */
#define TIMEOUT_MS 1000

/* Not through NMClient, which would have NetworkManager ask polkitd. */
static GVariant *
call(GDBusConnection *bus, const char *path, const char *interface, const char *method,
     GVariant *arguments, const char *type)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_sync(
        bus, NM_DBUS_SERVICE, path, interface, method, arguments, G_VARIANT_TYPE(type),
        G_DBUS_CALL_FLAGS_NO_AUTO_START, TIMEOUT_MS, NULL, NULL);

    return reply ? g_variant_get_child_value(reply, 0) : NULL;
}

static GVariant *
get_all(GDBusConnection *bus, const char *path, const char *interface)
{
    return call(bus, path, "org.freedesktop.DBus.Properties", "GetAll",
                g_variant_new("(s)", interface), "(a{sv})");
}

static void
add_plugin_flags(const char *key, const char *value, gpointer flags)
{
    if (g_str_has_suffix(key, "-flags"))
        *(NMSettingSecretFlags *)flags |= g_ascii_strtoull(value, NULL, 10);
}

static void
add_secret_flags(NMSetting *setting, const char *key, G_GNUC_UNUSED const GValue *value,
                 GParamFlags property, gpointer flags)
{
    NMSettingSecretFlags own = 0;

    if (!(property & NM_SETTING_PARAM_SECRET))
        return;
    if (NM_IS_SETTING_VPN(setting))
        nm_setting_vpn_foreach_data_item(NM_SETTING_VPN(setting), add_plugin_flags, flags);
    else if (nm_setting_get_secret_flags(setting, key, &own, NULL))
        *(NMSettingSecretFlags *)flags |= own;
}

typedef struct {
    NMSettingSecretFlags flags; /* of all the profiles that are connecting */
    gboolean policy_connecting;
    gboolean vpn_up;
} Activity;

static void
add_activity(GDBusConnection *bus, const char *active, Activity *activity)
{
    g_autoptr(GVariant) properties = get_all(bus, active, NM_DBUS_INTERFACE_ACTIVE_CONNECTION);
    g_autoptr(NMConnection) profile = nm_simple_connection_new();
    g_autoptr(GVariant) settings = NULL;
    const char *path, *type;
    guint32 state;

    if (!properties || !g_variant_lookup(properties, "State", "u", &state) ||
        !g_variant_lookup(properties, "Type", "&s", &type) ||
        !g_variant_lookup(properties, "Connection", "&o", &path))
        return;
    activity->vpn_up |= state == NM_ACTIVE_CONNECTION_STATE_ACTIVATED &&
                        (g_str_equal(type, NM_SETTING_VPN_SETTING_NAME) ||
                         g_str_equal(type, NM_SETTING_WIREGUARD_SETTING_NAME));
    if (state == NM_ACTIVE_CONNECTION_STATE_ACTIVATING)
        settings = call(bus, path, NM_DBUS_INTERFACE_SETTINGS_CONNECTION, "GetSettings", NULL,
                        "(a{sa{sv}})");
    if (!settings || !nm_connection_replace_settings(profile, settings, NULL))
        return;
    activity->policy_connecting |= pr_profile_is_policy(profile);
    nm_connection_for_each_setting_value(profile, add_secret_flags, &activity->flags);
}

/* Before 1.58, NetworkManager checks whether a user may change a system-wide profile before it asks
 * their desktop for its password. If they may not, it still takes one from their keyring, so a
 * prompt would only make connecting take an administrator. It drops one that is typed each time. A
 * policy asks the desktop too, to start a VPN that is down. */
static gboolean
is_needless_check(void)
{
    g_autoptr(GDBusConnection) bus = g_bus_get_sync(G_BUS_TYPE_SYSTEM, NULL, NULL);
    g_autoptr(GVariant) manager = bus ? get_all(bus, NM_DBUS_PATH, NM_DBUS_INTERFACE) : NULL;
    g_autofree const char **actives = NULL;
    Activity activity = {0};

    if (manager)
        g_variant_lookup(manager, "ActiveConnections", "^a&o", &actives);
    for (const char **active = actives; active && *active; active++)
        add_activity(bus, *active, &activity);
    return !(activity.flags & NM_SETTING_SECRET_FLAG_NOT_SAVED) &&
           ((activity.flags & NM_SETTING_SECRET_FLAG_AGENT_OWNED) ||
            (activity.policy_connecting && !activity.vpn_up));
}

int
main(void)
{
    if (access(PR_STATE_DIR "/" PR_PASSWORD_MARK_NAME, F_OK) == 0 || errno != ENOENT)
        g_print("%s", is_needless_check() ? "no" : "auth_admin_keep");
    return 0;
}
