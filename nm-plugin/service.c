/* SPDX-License-Identifier: GPL-2.0-or-later */
/* nm-procroute-service: the VPN service behind a policy profile. It makes no tunnel and enforces
 * nothing; it reports “connected” once the daemon says that the real VPN is up and guarded. */
#include "base/pr-error.h"
#include "base/pr-names.h"
#include "ipc/pr-client.h"
#include "policy/pr-policy.h"

#include <NetworkManager.h>
#include <glib-unix.h>

#define PR_TYPE_PLUGIN (pr_plugin_get_type())
G_DECLARE_FINAL_TYPE(PrPlugin, pr_plugin, PR, PLUGIN, NMVpnServicePlugin)

struct _PrPlugin {
    NMVpnServicePlugin parent;
    GCancellable *engaging;
    char *uuid;
    gboolean may_ask; /* the user's secret agents pass hints on */
    gboolean asking;
};

G_DEFINE_TYPE(PrPlugin, pr_plugin, NM_TYPE_VPN_SERVICE_PLUGIN)

static void
report_connected(NMVpnServicePlugin *plugin)
{
    /* NetworkManager insists on a gateway, and adds a route to any that the main table reaches.
     * ff01::1 is only ever in the local table. */
    static const guint8 gateway[16] = {0xff, 0x01, [15] = 1};
    GVariantDict config = G_VARIANT_DICT_INIT(NULL);

    g_variant_dict_insert_value(
        &config, NM_VPN_PLUGIN_CONFIG_EXT_GATEWAY,
        g_variant_new_fixed_array(G_VARIANT_TYPE_BYTE, gateway, sizeof(gateway), 1));
    g_variant_dict_insert(&config, NM_VPN_PLUGIN_CONFIG_HAS_IP4, "b", FALSE);
    g_variant_dict_insert(&config, NM_VPN_PLUGIN_CONFIG_HAS_IP6, "b", FALSE);
    nm_vpn_service_plugin_set_config(plugin, g_variant_dict_end(&config));
}

static void on_engaged(GObject *api, GAsyncResult *result, gpointer plugin);

/* Has the user's secret agent run auth-dialog.c. Any hint but the message would become a prompt. */
static void
ask_user(PrPlugin *self, PrApi *api, const char *vpns)
{
    self->asking = TRUE;
    nm_vpn_service_plugin_secrets_required(NM_VPN_SERVICE_PLUGIN(self), vpns,
                                           (const char *[]){NULL});
    pr_api_call_engage(api, self->uuid, self->engaging, on_engaged, self);
}

/* NetworkManager ignores a configuration while it waits for secrets. A reconnect ends that wait. */
static void
stop_asking(PrPlugin *self)
{
    if (!self->asking)
        return;
    self->asking = FALSE;
    g_object_set(self, NM_VPN_SERVICE_PLUGIN_STATE, NM_VPN_SERVICE_STATE_STARTED, NULL);
    g_object_set(self, NM_VPN_SERVICE_PLUGIN_STATE, NM_VPN_SERVICE_STATE_STARTING, NULL);
}

static void
on_engaged(GObject *api, GAsyncResult *result, gpointer plugin)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *name = NULL;
    PrPlugin *self = plugin;

    if (pr_api_call_engage_finish(PR_API(api), result, &error)) {
        stop_asking(self);
        report_connected(plugin);
        return;
    }
    if (g_error_matches(error, G_IO_ERROR, G_IO_ERROR_CANCELLED))
        return;
    name = g_dbus_error_get_remote_error(error);
    if (g_strcmp0(name, PR_BUS_ERROR_NEEDS_USER) != 0) {
        pr_client_explain(&error);
        g_message("%s", error->message);
    } else if (self->may_ask && !self->asking) {
        g_dbus_error_strip_remote_error(error);
        ask_user(self, PR_API(api), error->message);
        return;
    } else {
        g_message("%s", _("only its user can start this policy's VPN; switch on the VPN itself"));
    }
    nm_vpn_service_plugin_failure(plugin, NM_VPN_PLUGIN_FAILURE_CONNECT_FAILED);
}

static gboolean
plugin_connect(NMVpnServicePlugin *plugin, NMConnection *profile, GError **error)
{
    g_autoptr(PrApi) api = pr_client_new(TRUE, error);
    PrPlugin *self = PR_PLUGIN(plugin);

    if (!api)
        return FALSE;
    g_clear_object(&self->engaging);
    self->engaging = g_cancellable_new();
    g_free(self->uuid);
    self->uuid = g_strdup(nm_connection_get_uuid(profile));
    pr_api_call_engage(api, self->uuid, self->engaging, on_engaged, plugin);
    return TRUE;
}

static gboolean
plugin_connect_interactive(NMVpnServicePlugin *plugin, NMConnection *profile,
                           G_GNUC_UNUSED GVariant *details, GError **error)
{
    PR_PLUGIN(plugin)->may_ask = TRUE;
    return plugin_connect(plugin, profile, error);
}

/* An agent answers only if the VPN has not come up. */
static gboolean
plugin_new_secrets(G_GNUC_UNUSED NMVpnServicePlugin *plugin, G_GNUC_UNUSED NMConnection *profile,
                   GError **error)
{
    return pr_fail(error, PR_ERROR_FAILED, _("the VPN did not come up"));
}

static gboolean
plugin_need_secrets(G_GNUC_UNUSED NMVpnServicePlugin *plugin, G_GNUC_UNUSED NMConnection *profile,
                    G_GNUC_UNUSED const char **setting, G_GNUC_UNUSED GError **error)
{
    return FALSE;
}

/* Only the daemon hears why, so it is the one to take the real VPN down. */
static gboolean
plugin_disconnect(NMVpnServicePlugin *plugin, G_GNUC_UNUSED GError **error)
{
    g_cancellable_cancel(PR_PLUGIN(plugin)->engaging);
    return TRUE;
}

static void
pr_plugin_init(G_GNUC_UNUSED PrPlugin *self)
{
}

static void
pr_plugin_class_init(PrPluginClass *class)
{
    NMVpnServicePluginClass *plugin_class = NM_VPN_SERVICE_PLUGIN_CLASS(class);

    plugin_class->connect = plugin_connect;
    plugin_class->connect_interactive = plugin_connect_interactive;
    plugin_class->new_secrets = plugin_new_secrets;
    plugin_class->need_secrets = plugin_need_secrets;
    plugin_class->disconnect = plugin_disconnect;
}

static gboolean
quit(gpointer loop)
{
    g_main_loop_quit(loop);
    return G_SOURCE_CONTINUE;
}

static void
on_manager_gone(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *name, gpointer loop)
{
    quit(loop);
}

int
main(int argc, char **argv)
{
    g_autofree char *name = NULL;
    const GOptionEntry entries[] = {{"bus-name", 0, 0, G_OPTION_ARG_STRING, &name,
                                     N_("The D-Bus name of this instance"), N_("NAME")},
                                    {0}};
    g_autoptr(GOptionContext) options = g_option_context_new(NULL);
    g_autoptr(GMainLoop) loop = g_main_loop_new(NULL, FALSE);
    g_autoptr(GError) error = NULL;
    g_autoptr(GDBusConnection) bus = NULL;
    gpointer plugin = NULL;

    pr_i18n_init();
    g_option_context_add_main_entries(options, entries, GETTEXT_PACKAGE);
    if (g_option_context_parse(options, &argc, &argv, &error))
        plugin = g_initable_new(
            PR_TYPE_PLUGIN, NULL, &error, NM_VPN_SERVICE_PLUGIN_DBUS_SERVICE_NAME,
            name ? name : PR_SERVICE_TYPE, NM_VPN_SERVICE_PLUGIN_DBUS_WATCH_PEER, TRUE, NULL);
    if (!plugin) {
        g_printerr("nm-procroute-service: %s\n", error->message);
        return 1;
    }
    g_signal_connect_swapped(plugin, "quit", G_CALLBACK(quit), loop);
    g_unix_signal_add(SIGTERM, quit, loop);
    bus = nm_vpn_service_plugin_get_connection(plugin);
    /* libnm watches only from the first Connect. Until then we would outlive NetworkManager, and
     * keep a bus name that its successor gives out again. */
    g_bus_watch_name_on_connection(bus, NM_DBUS_SERVICE, G_BUS_NAME_WATCHER_FLAGS_NONE, NULL,
                                   on_manager_gone, loop, NULL);
    g_main_loop_run(loop);
    /* Or NetworkManager may miss the last signals, and report a crash. */
    g_dbus_connection_flush_sync(bus, NULL, NULL);
    g_object_unref(plugin);
    return 0;
}
