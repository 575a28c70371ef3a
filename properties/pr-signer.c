/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-signer.h"

#include "policy/pr-signed.h"
#include "system/pr-names.h"

#include <NetworkManager.h>

/* Counted with g_rc_box. */
struct PrSigner {
    PrDraft *draft;
    char *uuid;
    void (*report)(const char *reason);
    GDBusConnection *bus;
    guint subscription;
    char *asked; /* the digest: signing updates the profile, which must not ask again */
};

static void
signer_clear(gpointer data)
{
    PrSigner *signer = data;

    g_object_unref(signer->draft);
    g_free(signer->uuid);
    g_clear_object(&signer->bus);
    g_free(signer->asked);
}

/* A host quits with its window, and polkit's prompt would go with it. */
static PrSigner *
begin_call(PrSigner *signer)
{
    if (g_application_get_default())
        g_application_hold(g_application_get_default());
    return g_rc_box_acquire(signer);
}

static void
end_call(PrSigner *signer)
{
    g_rc_box_release_full(signer, signer_clear);
    if (g_application_get_default())
        g_application_release(g_application_get_default());
}

static void
on_signed(GObject *bus, GAsyncResult *result, gpointer data)
{
    PrSigner *signer = data;
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);

    if (!reply) {
        g_clear_pointer(&signer->asked, g_free);
        g_dbus_error_strip_remote_error(error);
        signer->report(error->message);
    }
    end_call(signer);
}

/* The digest is the draft's, so the password approves what the user saw and nothing saved since. */
static void
sign(PrSigner *signer)
{
    g_autofree char *digest = pr_policy_digest(signer->draft->policy);

    if (g_strcmp0(digest, signer->asked) == 0)
        return;
    g_free(signer->asked);
    signer->asked = g_steal_pointer(&digest);
    g_dbus_connection_call(signer->bus, PR_BUS_NAME, PR_BUS_PATH, PR_BUS_NAME, "Sign",
                           g_variant_new("(ss)", signer->uuid, signer->asked), NULL,
                           G_DBUS_CALL_FLAGS_ALLOW_INTERACTIVE_AUTHORIZATION, G_MAXINT, NULL,
                           on_signed, begin_call(signer));
}

static GVariant *
get_property(GVariant *reply, const char *setting, const char *name, const GVariantType *type)
{
    g_autoptr(GVariant) settings = g_variant_get_child_value(reply, 0);
    g_autoptr(GVariant) properties = g_variant_lookup_value(settings, setting, NULL);

    return properties ? g_variant_lookup_value(properties, name, type) : NULL;
}

static gboolean
holds_draft(const PrSigner *signer, GVariant *reply)
{
    g_autoptr(GVariant) uuid = get_property(reply, NM_SETTING_CONNECTION_SETTING_NAME,
                                            NM_SETTING_CONNECTION_UUID, G_VARIANT_TYPE_STRING);
    g_autoptr(GVariant) data = get_property(reply, NM_SETTING_VPN_SETTING_NAME, NM_SETTING_VPN_DATA,
                                            G_VARIANT_TYPE("a{ss}"));
    g_autoptr(GHashTable) saved = data ? pr_data_from_variant(data) : NULL;

    return uuid && saved && g_strcmp0(g_variant_get_string(uuid, NULL), signer->uuid) == 0 &&
           pr_draft_equals(signer->draft, saved);
}

static void
on_settings(GObject *bus, GAsyncResult *result, gpointer signer)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, NULL);

    if (reply && holds_draft(signer, reply))
        sign(signer);
    end_call(signer);
}

/* NetworkManager announces a profile before it answers the host, so the tab still exists. */
static void
on_signal(GDBusConnection *bus, G_GNUC_UNUSED const char *sender, const char *path,
          G_GNUC_UNUSED const char *interface, const char *name, GVariant *arguments,
          gpointer signer)
{
    if (g_str_equal(name, "NewConnection") &&
        g_variant_is_of_type(arguments, G_VARIANT_TYPE("(o)")))
        g_variant_get(arguments, "(&o)", &path);
    else if (!g_str_equal(name, "Updated"))
        return;
    g_dbus_connection_call(bus, NM_DBUS_SERVICE, path, NM_DBUS_INTERFACE_SETTINGS_CONNECTION,
                           "GetSettings", NULL, G_VARIANT_TYPE("(a{sa{sv}})"),
                           G_DBUS_CALL_FLAGS_NONE, -1, NULL, on_settings, begin_call(signer));
}

void
pr_signer_enable(PrSigner *signer, gboolean enabled)
{
    if (!enabled && signer->subscription) {
        g_dbus_connection_signal_unsubscribe(signer->bus, signer->subscription);
        signer->subscription = 0;
    }
    /* The daemon has answered on this bus, so getting it does not wait. */
    if (enabled && !signer->bus)
        signer->bus = g_bus_get_sync(G_BUS_TYPE_SYSTEM, NULL, NULL);
    if (enabled && signer->bus && !signer->subscription)
        signer->subscription =
            g_dbus_connection_signal_subscribe(signer->bus, NM_DBUS_SERVICE, NULL, NULL, NULL, NULL,
                                               G_DBUS_SIGNAL_FLAGS_NONE, on_signal, signer, NULL);
}

PrSigner *
pr_signer_new(PrDraft *draft, const char *uuid, void (*report)(const char *reason))
{
    PrSigner *signer = g_rc_box_new0(PrSigner);

    signer->draft = g_object_ref(draft);
    signer->uuid = g_strdup(uuid);
    signer->report = report;
    return signer;
}

void
pr_signer_free(PrSigner *signer)
{
    pr_signer_enable(signer, FALSE);
    g_rc_box_release_full(signer, signer_clear);
}
