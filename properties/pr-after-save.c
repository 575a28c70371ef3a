/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-after-save.h"

#include "base/pr-error.h"
#include "base/pr-names.h"
#include "policy/pr-signed.h"
#include "profile/pr-profile.h"

/* A save that the tab outlasts by this long was someone else's. */
#define CLOSING_MS 2000

/* Counted with g_rc_box. */
struct PrAfterSave {
    PrDraft *draft;
    char *uuid;
    void (*alert)(const char *heading, const char *text);
    GDBusConnection *bus;
    guint subscription;
    gboolean signing;
    gboolean closed;
    gboolean added;
    char *asked;     /* the digest: signing updates the profile, which must not ask again */
    char *path;      /* of the profile, once it is being read a second time */
    GError *trouble; /* how the last version read differs from the draft */
};

static void
clear(gpointer data)
{
    PrAfterSave *self = data;

    g_object_unref(self->draft);
    g_free(self->uuid);
    g_clear_object(&self->bus);
    g_free(self->asked);
    g_free(self->path);
    g_clear_error(&self->trouble);
}

/* A host quits with its window, and polkit's prompt would go with it. */
static PrAfterSave *
begin_call(PrAfterSave *self)
{
    if (g_application_get_default())
        g_application_hold(g_application_get_default());
    return g_rc_box_acquire(self);
}

static void
end_call(PrAfterSave *self)
{
    g_rc_box_release_full(self, clear);
    if (g_application_get_default())
        g_application_release(g_application_get_default());
}

static void
on_signed(GObject *bus, GAsyncResult *result, gpointer data)
{
    PrAfterSave *self = data;
    g_autoptr(GError) error = NULL;
    g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, &error);
    g_autofree char *text = NULL;

    if (!reply) {
        g_clear_pointer(&self->asked, g_free);
        g_dbus_error_strip_remote_error(error);
        text = g_strdup_printf(_("Your changes were saved, but have no effect until they are "
                                 "signed. Open the policy and save it again.\n\nReason: %s"),
                               error->message);
        self->alert(_("The Policy Was Not Signed"), text);
    }
    end_call(self);
}

/* The digest is the draft's, so the password approves what the user saw and nothing saved since. */
static void
sign(PrAfterSave *self)
{
    g_autofree char *digest = pr_policy_digest(self->draft->policy);

    if (!self->signing || g_strcmp0(digest, self->asked) == 0)
        return;
    g_free(self->asked);
    self->asked = g_steal_pointer(&digest);
    g_dbus_connection_call(self->bus, PR_BUS_NAME, PR_BUS_PATH, PR_BUS_NAME, "Sign",
                           g_variant_new("(ss)", self->uuid, self->asked), NULL,
                           G_DBUS_CALL_FLAGS_ALLOW_INTERACTIVE_AUTHORIZATION, G_MAXINT, NULL,
                           on_signed, begin_call(self));
}

static void
get_settings(PrAfterSave *self, const char *path, GAsyncReadyCallback done, gpointer data)
{
    begin_call(self);
    g_dbus_connection_call(self->bus, NM_DBUS_SERVICE, path, NM_DBUS_INTERFACE_SETTINGS_CONNECTION,
                           "GetSettings", NULL, G_VARIANT_TYPE("(a{sa{sv}})"),
                           G_DBUS_CALL_FLAGS_NONE, -1, NULL, done, data);
}

/* Signs the profile if it holds the draft, or else sets `trouble`. FALSE for any other profile. */
static gboolean
compare(PrAfterSave *self, GAsyncResult *result)
{
    g_autoptr(GVariant) reply = g_dbus_connection_call_finish(self->bus, result, NULL);
    g_autoptr(GVariant) settings = reply ? g_variant_get_child_value(reply, 0) : NULL;
    g_autoptr(NMConnection) stored = nm_simple_connection_new();
    g_autoptr(NMConnection) meant = pr_profile_new_policy("");
    g_autofree char *drafted = NULL;
    g_autofree char *found = NULL;

    if (!settings || !nm_connection_replace_settings(stored, settings, NULL) ||
        g_strcmp0(nm_connection_get_uuid(stored), self->uuid) != 0)
        return FALSE;
    g_clear_error(&self->trouble);
    pr_profile_set_data(meant, self->draft->data);
    if (pr_profile_check_stored(meant, stored, &self->trouble))
        sign(self);
    /* A new serial and signature are no trouble. */
    drafted = pr_profile_digest(meant);
    found = pr_profile_digest(stored);
    if (g_str_equal(drafted, found))
        g_clear_error(&self->trouble);
    return TRUE;
}

static gboolean
on_closing_over(gpointer data)
{
    PrAfterSave *self = data;

    if (self->closed && self->trouble)
        self->alert(_("The Policy Was Not Stored as Shown"), self->trouble->message);
    g_clear_error(&self->trouble);
    end_call(self);
    return G_SOURCE_REMOVE;
}

static void
on_read_again(G_GNUC_UNUSED GObject *bus, GAsyncResult *result, gpointer data)
{
    PrAfterSave *self = data;

    if (compare(self, result) && self->trouble && (self->draft->edited || self->added))
        g_timeout_add(CLOSING_MS, on_closing_over, begin_call(self));
    end_call(self);
}

static void
on_synced(GObject *bus, GAsyncResult *result, gpointer data)
{
    G_GNUC_UNUSED g_autoptr(GVariant) reply =
        g_dbus_connection_call_finish(G_DBUS_CONNECTION(bus), result, NULL);
    PrAfterSave *self = data;

    get_settings(self, self->path, on_read_again, self);
    end_call(self);
}

typedef struct {
    PrAfterSave *self;
    char *path;
    gboolean added;
} Save;

/* If netplan has split keys off, the daemon restores them before it answers. */
static void
on_read(G_GNUC_UNUSED GObject *bus, GAsyncResult *result, gpointer data)
{
    g_autofree Save *save = data;
    g_autofree char *path = save->path;
    PrAfterSave *self = save->self;

    if (compare(self, result) && self->trouble) {
        self->added |= save->added;
        g_free(self->path);
        self->path = g_steal_pointer(&path);
        g_dbus_connection_call(self->bus, PR_BUS_NAME, PR_BUS_PATH, PR_BUS_NAME, "Sync", NULL, NULL,
                               G_DBUS_CALL_FLAGS_NONE, -1, NULL, on_synced, begin_call(self));
    }
    end_call(self);
}

/* NetworkManager announces a profile before it answers the host, so the tab still exists. */
static void
on_signal(G_GNUC_UNUSED GDBusConnection *bus, G_GNUC_UNUSED const char *sender, const char *path,
          G_GNUC_UNUSED const char *interface, const char *name, GVariant *arguments, gpointer self)
{
    gboolean added = g_str_equal(name, "NewConnection") &&
                     g_variant_is_of_type(arguments, G_VARIANT_TYPE("(o)"));
    Save *save;

    if (added)
        g_variant_get(arguments, "(&o)", &path);
    else if (!g_str_equal(name, "Updated"))
        return;
    save = g_new(Save, 1);
    *save = (Save){self, g_strdup(path), added};
    get_settings(self, path, on_read, save);
}

static void
on_bus(G_GNUC_UNUSED GObject *source, GAsyncResult *result, gpointer data)
{
    PrAfterSave *self = data;

    self->bus = g_bus_get_finish(result, NULL);
    if (self->bus && !self->closed)
        self->subscription =
            g_dbus_connection_signal_subscribe(self->bus, NM_DBUS_SERVICE, NULL, NULL, NULL, NULL,
                                               G_DBUS_SIGNAL_FLAGS_NONE, on_signal, self, NULL);
    g_rc_box_release_full(self, clear);
}

PrAfterSave *
pr_after_save_new(PrDraft *draft, const char *uuid,
                  void (*alert)(const char *heading, const char *text))
{
    PrAfterSave *self = g_rc_box_new0(PrAfterSave);

    self->draft = g_object_ref(draft);
    self->uuid = g_strdup(uuid);
    self->alert = alert;
    g_bus_get(G_BUS_TYPE_SYSTEM, NULL, on_bus, g_rc_box_acquire(self));
    return self;
}

void
pr_after_save_set_signing(PrAfterSave *self, gboolean signing)
{
    self->signing = signing;
}

void
pr_after_save_free(PrAfterSave *self)
{
    if (self->subscription)
        g_dbus_connection_signal_unsubscribe(self->bus, self->subscription);
    self->closed = TRUE;
    g_rc_box_release_full(self, clear);
}
