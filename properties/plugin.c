/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What libnm loads. It needs no GTK: the editor is loaded on demand, to match the host's. */
#include "base/pr-error.h"
#include "policy/pr-key-order.h"
#include "policy/pr-policy.h"
#include "pr-editor.h"
#include "pr-import.h"
#include "profile/pr-profile.h"

#include <dlfcn.h>

#define NOTES_PRINTED 100

G_DECLARE_FINAL_TYPE(PrPlugin, pr_plugin, PR, PLUGIN, GObject)

struct _PrPlugin {
    GObject parent;
};

/* Hosts edit a clone of what they import, under a new UUID, so it is known by its data. */
static struct {
    GVariant *data;
    GPtrArray *notes;
    char *signed_uuid; /* the one that its signature covers, or NULL */
} last_import;

enum {
    PROP_NAME = 1,
    PROP_DESCRIPTION,
    PROP_SERVICE
};

static void plugin_interface_init(NMVpnEditorPluginInterface *interface);

G_DEFINE_TYPE_WITH_CODE(PrPlugin, pr_plugin, G_TYPE_OBJECT,
                        G_IMPLEMENT_INTERFACE(NM_TYPE_VPN_EDITOR_PLUGIN, plugin_interface_init))

static PrEditorFactory *
load_editor(GError **error)
{
    /* GTK 4 has no containers. */
    gboolean gtk3 = dlsym(RTLD_DEFAULT, "gtk_container_add") != NULL;
    const char *path = gtk3 ? PLUGINDIR "/libnm-vpn-plugin-procroute-editor.so"
                            : PLUGINDIR "/libnm-gtk4-vpn-plugin-procroute-editor.so";
    void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    PrEditorFactory *factory = module ? dlsym(module, "nm_vpn_editor_factory_procroute") : NULL;

    if (!factory)
        pr_fail(error, PR_ERROR_NOT_FOUND,
                _("the editor for GTK %d cannot be loaded (%s); install it, or use nmcli"),
                gtk3 ? 3 : 4, dlerror());
    return factory;
}

static GVariant *
data_of(NMConnection *profile)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);

    return g_variant_ref_sink(pr_data_to_variant(data));
}

static NMVpnEditor *
get_editor(G_GNUC_UNUSED NMVpnEditorPlugin *plugin, NMConnection *profile, GError **error)
{
    PrEditorFactory *factory = load_editor(error);
    g_autoptr(GVariant) data = data_of(profile);
    g_autoptr(GVariant) last = g_steal_pointer(&last_import.data);
    g_autoptr(GPtrArray) notes = g_steal_pointer(&last_import.notes);
    gboolean imported = last && g_variant_equal(last, data);
    NMSettingConnection *setting = nm_connection_get_setting_connection(profile);

    if (imported && last_import.signed_uuid && setting)
        g_object_set(setting, NM_SETTING_CONNECTION_UUID, last_import.signed_uuid, NULL);
    return factory ? factory(profile, imported ? notes : NULL) : NULL;
}

static NMVpnEditorPluginCapability
get_capabilities(G_GNUC_UNUSED NMVpnEditorPlugin *plugin)
{
    return NM_VPN_EDITOR_PLUGIN_CAPABILITY_IMPORT | NM_VPN_EDITOR_PLUGIN_CAPABILITY_EXPORT;
}

/* libnm has no channel for warnings, and nmcli's user must see them. */
static void
print_notes(const GPtrArray *notes)
{
    for (guint i = 0; i < MIN(notes->len, NOTES_PRINTED); i++)
        g_printerr(_("Note: %s\n"), (const char *)notes->pdata[i]);
    if (notes->len > NOTES_PRINTED)
        g_printerr(_("Further notes: %u\n"), notes->len - NOTES_PRINTED);
}

static NMConnection *
import_from_file(G_GNUC_UNUSED NMVpnEditorPlugin *plugin, const char *path, GError **error)
{
    g_autoptr(GPtrArray) notes = g_ptr_array_new_with_free_func(g_free);
    NMConnection *profile = pr_import(path, notes, error);

    if (!profile)
        return NULL;
    print_notes(notes);
    g_clear_pointer(&last_import.data, g_variant_unref);
    g_clear_pointer(&last_import.notes, g_ptr_array_unref);
    g_free(last_import.signed_uuid);
    last_import.signed_uuid =
        pr_import_is_signed(profile) ? g_strdup(nm_connection_get_uuid(profile)) : NULL;
    last_import.data = data_of(profile);
    last_import.notes = g_steal_pointer(&notes);
    return profile;
}

static gboolean
export_to_file(G_GNUC_UNUSED NMVpnEditorPlugin *plugin, const char *path, NMConnection *profile,
               GError **error)
{
    g_autoptr(NMClient) client = nm_client_new(NULL, NULL);

    return pr_export(profile, client ? nm_client_get_connections(client) : NULL, path, error);
}

static char *
get_suggested_filename(G_GNUC_UNUSED NMVpnEditorPlugin *plugin, NMConnection *profile)
{
    const char *name = nm_connection_get_id(profile);

    return g_strdelimit(g_strconcat(name ? name : "policy", ".nmconnection", NULL), "/\n", '_');
}

static void
plugin_interface_init(NMVpnEditorPluginInterface *interface)
{
    interface->get_editor = get_editor;
    interface->get_capabilities = get_capabilities;
    interface->import_from_file = import_from_file;
    interface->export_to_file = export_to_file;
    interface->get_suggested_filename = get_suggested_filename;
}

static void
get_property(G_GNUC_UNUSED GObject *object, guint id, GValue *value, G_GNUC_UNUSED GParamSpec *spec)
{
    if (id == PROP_NAME)
        g_value_set_string(value, _("Application Policy (ProcRoute)"));
    else if (id == PROP_DESCRIPTION)
        g_value_set_string(value, _("Lets only the applications that you choose use a VPN."));
    else
        g_value_set_string(value, PR_SERVICE_TYPE);
}

static void
pr_plugin_class_init(PrPluginClass *class)
{
    GObjectClass *object_class = G_OBJECT_CLASS(class);

    object_class->get_property = get_property;
    g_object_class_override_property(object_class, PROP_NAME, NM_VPN_EDITOR_PLUGIN_NAME);
    g_object_class_override_property(object_class, PROP_DESCRIPTION,
                                     NM_VPN_EDITOR_PLUGIN_DESCRIPTION);
    g_object_class_override_property(object_class, PROP_SERVICE, NM_VPN_EDITOR_PLUGIN_SERVICE);
}

static void
pr_plugin_init(G_GNUC_UNUSED PrPlugin *self)
{
}

NMVpnEditorPlugin *
nm_vpn_editor_plugin_factory(G_GNUC_UNUSED GError **error)
{
    bindtextdomain(GETTEXT_PACKAGE, LOCALEDIR);
    bind_textdomain_codeset(GETTEXT_PACKAGE, "UTF-8");
    return g_object_new(pr_plugin_get_type(), NULL);
}
