/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The NMVpnEditor: carries vpn.data between the host's profile and the tab's draft. */
#include "base/pr-error.h"
#include "pr-after-save.h"
#include "pr-alert.h"
#include "pr-editor.h"
#include "pr-lock.h"
#include "pr-pages.h"
#include "profile/pr-profile.h"

G_DECLARE_FINAL_TYPE(PrEditor, pr_editor, PR, EDITOR, GObject)

struct _PrEditor {
    GObject parent;
    PrDraft *draft;
    PrLive *live;
    PrAfterSave *after_save;
    PrSpelling spelling; /* as the profile came */
    GtkWidget *tab;
};

static void editor_interface_init(NMVpnEditorInterface *interface);

G_DEFINE_TYPE_WITH_CODE(PrEditor, pr_editor, G_TYPE_OBJECT,
                        G_IMPLEMENT_INTERFACE(NM_TYPE_VPN_EDITOR, editor_interface_init))

static void
follow_lock(PrEditor *self)
{
    /* A daemon that stops has not unlocked the machine. */
    if (pr_live_daemon(self->live) == PR_DAEMON_PRESENT)
        pr_after_save_set_signing(self->after_save,
                                  pr_lock_is_local(self->live) &&
                                      !pr_lock_read_only_reason(self->live, self->draft->data));
    pr_draft_set_read_only(self->draft, pr_lock_read_only_reason(self->live, self->draft->data));
}

/* The one place that writes vpn.data. Hosts call it after every edit, not only to save. */
static gboolean
update_connection(NMVpnEditor *editor, NMConnection *profile, GError **error)
{
    PrEditor *self = PR_EDITOR(editor);
    PrDraft *draft = self->draft;

    pr_draft_set_private(draft, !pr_profile_is_system_wide(profile));
    if (!pr_draft_can_save(draft, error))
        return FALSE;
    if (!pr_profile_is_policy(profile))
        nm_connection_add_setting(
            profile,
            g_object_new(NM_TYPE_SETTING_VPN, NM_SETTING_VPN_SERVICE_TYPE, PR_SERVICE_TYPE, NULL));
    pr_profile_set_data_as(profile, draft->data,
                           pr_live_storage_splits_keys(self->live) ? PR_SPELLING_COLONS
                                                                   : self->spelling);
    return TRUE;
}

static GObject *
get_widget(NMVpnEditor *editor)
{
    return G_OBJECT(PR_EDITOR(editor)->tab);
}

static void
editor_interface_init(NMVpnEditorInterface *interface)
{
    interface->get_widget = get_widget;
    interface->update_connection = update_connection;
}

static void
finalize(GObject *object)
{
    g_object_unref(PR_EDITOR(object)->tab);
    pr_after_save_free(PR_EDITOR(object)->after_save);
    g_object_unref(PR_EDITOR(object)->live);
    g_object_unref(PR_EDITOR(object)->draft);
    G_OBJECT_CLASS(pr_editor_parent_class)->finalize(object);
}

static void
pr_editor_class_init(PrEditorClass *class)
{
    G_OBJECT_CLASS(class)->finalize = finalize;
}

static void
pr_editor_init(G_GNUC_UNUSED PrEditor *self)
{
}

gboolean
pr_editor_is_edited(NMVpnEditor *editor)
{
    return PR_EDITOR(editor)->draft->edited;
}

static void
tell_host(PrEditor *self)
{
    g_signal_emit_by_name(self, "changed");
}

NMVpnEditor *
nm_vpn_editor_factory_procroute(NMConnection *profile, const GPtrArray *import_notes)
{
    PrEditor *self = g_object_new(pr_editor_get_type(), NULL);
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);
    NMSettingConnection *setting = nm_connection_get_setting_connection(profile);

    /* Hosts start a new VPN as private, and a private policy is ignored. */
    if (setting && (import_notes || !g_hash_table_size(data)))
        g_object_set(setting, NM_SETTING_CONNECTION_PERMISSIONS, NULL, NULL);
    self->spelling = pr_profile_get_spelling(profile);
    self->draft = pr_draft_new(data);
    self->live = pr_live_new(nm_connection_get_uuid(profile));
    self->after_save = pr_after_save_new(self->draft, nm_connection_get_uuid(profile), pr_alert);
    follow_lock(self);
    pr_draft_set_private(self->draft, setting && !pr_profile_is_system_wide(profile));
    self->tab = g_object_ref_sink(pr_overview_new(self->draft, self->live, import_notes));
    if (!g_hash_table_size(data) && nm_connection_get_id(profile))
        pr_naming_start(self->tab, nm_connection_get_id(profile));
    g_signal_connect_object(self->live, "status", G_CALLBACK(follow_lock), self, G_CONNECT_SWAPPED);
    g_signal_connect_object(self->draft, "changed", G_CALLBACK(tell_host), self, G_CONNECT_SWAPPED);
    return NM_VPN_EDITOR(self);
}
