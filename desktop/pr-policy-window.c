/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A host for the editor's tab: chooses a policy, names it, and saves it through NetworkManager. */
#include "base/pr-error.h"
#include "base/pr-text.h"
#include "ipc/pr-client.h"
#include "pr-editor.h"
#include "pr-windows.h"
#include "profile/pr-profile.h"
#include "ui/pr-alert.h"

typedef struct {
    NMClient *client;
    GtkWidget *window;
    GtkWidget *chooser;
    GtkWidget *name;
    GtkWidget *slot; /* for the tab */
    GtkWidget *note;
    GtkWidget *muting;
    GtkWidget *delete;
    GtkWidget *revert;
    GtkWidget *save;
    NMConnection *opened; /* a copy of the profile as it was then */
    NMVpnEditor *editor;
    gboolean showing; /* so a control's signal is not the user's edit */
    gboolean saving;
} Window;

static void
window_free(gpointer data)
{
    Window *self = data;

    g_clear_object(&self->editor);
    g_clear_object(&self->opened);
    g_clear_object(&self->client);
    g_free(self);
}

/* NULL for a new policy. */
static NMRemoteConnection *
stored(const Window *self)
{
    return nm_client_get_connection_by_uuid(self->client, nm_connection_get_uuid(self->opened));
}

static gboolean
is_alike(NMConnection *a, NMConnection *b)
{
    g_autoptr(GHashTable) first = pr_profile_get_data(a);
    g_autoptr(GHashTable) second = pr_profile_get_data(b);

    return g_strcmp0(nm_connection_get_id(a), nm_connection_get_id(b)) == 0 &&
           !pr_data_find_difference(first, second);
}

static NMConnection *
edited_profile(const Window *self, GError **error)
{
    g_autoptr(NMConnection) profile = nm_simple_connection_new_clone(self->opened);
    g_autofree char *name = pr_text_trim(pr_entry_get(self->name));

    g_object_set(nm_connection_get_setting_connection(profile), NM_SETTING_CONNECTION_ID, name,
                 NULL);
    if (!nm_vpn_editor_update_connection(self->editor, profile, error) ||
        !(*name || pr_fail(error, PR_ERROR_INVALID, _("Give the policy a name."))))
        return NULL;
    return g_steal_pointer(&profile);
}

/* A new policy is named after the only VPN without anyone's doing. */
static gboolean
is_edited(const Window *self)
{
    return self->editor && (pr_editor_is_edited(self->editor) ||
                            (stored(self) && !g_str_equal(pr_entry_get(self->name),
                                                          nm_connection_get_id(self->opened))));
}

static void
refresh_buttons(GtkWidget *window)
{
    Window *self = pr_widget_state(window);
    g_autoptr(NMConnection) profile = NULL;
    gboolean edited;

    if (self->showing)
        return;
    edited = is_edited(self);
    profile = edited_profile(self, NULL);
    gtk_widget_set_sensitive(self->chooser, !edited && !self->saving);
    gtk_widget_set_sensitive(self->slot, !self->saving);
    gtk_widget_set_sensitive(self->delete, stored(self) && !self->saving);
    gtk_widget_set_sensitive(self->revert, edited && !self->saving);
    /* Also with no edit, which is how a signature that was refused is asked for again. */
    gtk_widget_set_sensitive(self->save, profile && !self->saving);
}

static int
compare_names(gconstpointer a, gconstpointer b)
{
    return g_utf8_collate(nm_connection_get_id(*(NMConnection *const *)a),
                          nm_connection_get_id(*(NMConnection *const *)b));
}

static GPtrArray *
list_policies(const Window *self)
{
    const GPtrArray *all = nm_client_get_connections(self->client);
    GPtrArray *policies = g_ptr_array_new();

    for (guint i = 0; i < all->len; i++) {
        if (pr_profile_is_policy(all->pdata[i]))
            g_ptr_array_add(policies, all->pdata[i]);
    }
    g_ptr_array_sort(policies, compare_names);
    return policies;
}

static void
offer_policies(Window *self)
{
    GtkComboBoxText *combo = GTK_COMBO_BOX_TEXT(self->chooser);
    g_autoptr(GPtrArray) policies = list_policies(self);

    self->showing = TRUE;
    gtk_combo_box_text_remove_all(combo);
    for (guint i = 0; i < policies->len; i++) {
        g_autofree char *name = pr_text_printable(nm_connection_get_id(policies->pdata[i]));

        gtk_combo_box_text_append(combo, nm_connection_get_uuid(policies->pdata[i]), name);
    }
    gtk_combo_box_text_append(combo, "", _("New Policy"));
    gtk_combo_box_set_active_id(GTK_COMBO_BOX(combo),
                                stored(self) ? nm_connection_get_uuid(self->opened) : "");
    self->showing = FALSE;
}

static void follow_profiles(GtkWidget *window);

/* With NULL, a new one. */
static void
open_policy(Window *self, NMRemoteConnection *profile)
{
    self->showing = TRUE;
    if (self->editor)
        pr_box_remove(self->slot, GTK_WIDGET(nm_vpn_editor_get_widget(self->editor)));
    g_clear_object(&self->editor);
    g_clear_object(&self->opened);
    self->opened = profile ? nm_simple_connection_new_clone(NM_CONNECTION(profile))
                           : pr_profile_new_policy(_("New Policy"));
    self->editor = nm_vpn_editor_factory_procroute(self->opened, NULL);
    pr_entry_set(self->name, nm_connection_get_id(self->opened));
    gtk_widget_set_vexpand(
        pr_box_append(self->slot, GTK_WIDGET(nm_vpn_editor_get_widget(self->editor))), TRUE);
    pr_widget_follow(self->window, self->editor, "changed", refresh_buttons);
    if (profile) {
        g_signal_handlers_disconnect_by_func(profile, follow_profiles, self->window);
        pr_widget_follow(self->window, profile, NM_CONNECTION_CHANGED, follow_profiles);
    }
    pr_note_set(self->note, PR_LEVEL_NONE, NULL);
    offer_policies(self);
    refresh_buttons(self->window);
}

static void
follow_profiles(GtkWidget *window)
{
    Window *self = pr_widget_state(window);
    NMRemoteConnection *now = stored(self);

    if (self->saving)
        return;
    if (!now || is_alike(NM_CONNECTION(now), self->opened))
        offer_policies(self);
    else if (!is_edited(self))
        open_policy(self, now);
    else
        pr_note_set(self->note, PR_LEVEL_WARNING,
                    _("This policy has been changed elsewhere. Saving would undo that."));
}

static void
choose(GtkWidget *window)
{
    Window *self = pr_widget_state(window);
    const char *uuid = gtk_combo_box_get_active_id(GTK_COMBO_BOX(self->chooser));

    if (uuid && !self->showing)
        open_policy(self, nm_client_get_connection_by_uuid(self->client, uuid));
}

static void
revert(GtkWidget *window)
{
    Window *self = pr_widget_state(window);

    open_policy(self, stored(self));
}

static void
show_failure(Window *self, GError *error)
{
    g_dbus_error_strip_remote_error(error);
    pr_note_set(self->note, PR_LEVEL_ERROR, error->message);
    refresh_buttons(self->window);
}

/* Shows what NetworkManager now has. The tab that ends goes on to compare that, and to have it
 * signed. */
static void
on_saved(GObject *source, GAsyncResult *result, gpointer data)
{
    Window *self = data;
    g_autoptr(GError) error = NULL;
    g_autoptr(NMRemoteConnection) added = NULL;
    g_autoptr(GVariant) reply = NULL;

    if (NM_IS_CLIENT(source))
        added = nm_client_add_connection_finish(NM_CLIENT(source), result, &error);
    else
        reply = nm_remote_connection_update2_finish(NM_REMOTE_CONNECTION(source), result, &error);
    self->saving = FALSE;
    if (added || reply)
        open_policy(self, added ? added : stored(self));
    else
        show_failure(self, error);
}

static void
save(GtkWidget *window)
{
    Window *self = pr_widget_state(window);
    g_autoptr(NMConnection) profile = edited_profile(self, NULL);

    if (!profile)
        return;
    self->saving = TRUE;
    refresh_buttons(window);
    if (stored(self))
        nm_remote_connection_update2(stored(self),
                                     nm_connection_to_dbus(profile, NM_CONNECTION_SERIALIZE_ALL),
                                     NM_SETTINGS_UPDATE2_FLAG_TO_DISK, NULL, NULL, on_saved, self);
    else
        nm_client_add_connection_async(self->client, profile, TRUE, NULL, on_saved, self);
}

static void
open_first_policy(Window *self)
{
    g_autoptr(GPtrArray) policies = list_policies(self);

    open_policy(self, policies->len ? policies->pdata[0] : NULL);
}

static void
on_deleted(GObject *profile, GAsyncResult *result, gpointer data)
{
    Window *self = data;
    g_autoptr(GError) error = NULL;

    self->saving = FALSE;
    if (nm_remote_connection_delete_finish(NM_REMOTE_CONNECTION(profile), result, &error))
        open_first_policy(self);
    else
        show_failure(self, error);
}

static char *
describe_deletion(JsonObject *status, const char *name)
{
    g_autofree char *word = pr_text_shell_word(name);

    if (status && g_strcmp0(pr_json_text(status, "lock"), "local") == 0)
        return g_strdup_printf(_("Policies are locked on this computer, so it stays in force until "
                                 "you also run: sudo procroute unlock -- %s"),
                               word);
    return g_strdup(_("Every program can then use the VPN again. The VPN itself stays as it is."));
}

static void
delete_policy(GtkWidget *window)
{
    Window *self = pr_widget_state(window);

    /* It may have been deleted elsewhere while the question was open. */
    if (!stored(self))
        return;
    self->saving = TRUE;
    refresh_buttons(window);
    nm_remote_connection_delete_async(stored(self), NULL, on_deleted, self);
}

static void
ask_to_delete(GtkWidget *window)
{
    Window *self = pr_widget_state(window);
    g_autoptr(JsonObject) status = pr_client_get_status(NULL);
    g_autofree char *name = pr_text_quote(nm_connection_get_id(self->opened));
    g_autofree char *heading = g_strdup_printf(_("Delete %s?"), name);
    g_autofree char *text = describe_deletion(status, nm_connection_get_id(self->opened));
    JsonObject *policy = pr_client_find_policy(status, nm_connection_get_uuid(self->opened));

    if (policy && g_strcmp0(pr_json_text(policy, "signed"), "fleet") == 0)
        pr_alert(
            _("This Policy Cannot Be Deleted Here"),
            _("This policy is signed by your organization. Ask its administrator for changes."));
    else
        pr_confirm(window, heading, text, _("Delete"), delete_policy);
}

static gboolean
refuse_closing(GtkWidget *window)
{
    Window *self = pr_widget_state(window);

    if (!self->saving && is_edited(self))
        pr_confirm(window, _("Discard Unsaved Changes?"), NULL, _("Discard"), gtk_widget_destroy);
    return self->saving || is_edited(self);
}

static void
show_muting(GtkWidget *window)
{
    g_autofree char *text = pr_preferences_describe_muting();

    pr_label_set(((Window *)pr_widget_state(window))->muting, text);
}

static void
open_preferences(GtkWidget *window)
{
    GtkWidget *preferences = pr_preferences_new(GTK_WINDOW(window));

    pr_widget_follow(window, preferences, "destroy", show_muting);
    gtk_window_present(GTK_WINDOW(preferences));
}

static GtkWidget *
add_bar(GtkWidget *column)
{
    GtkWidget *bar = pr_box_append(column, pr_line_new(6));

    pr_widget_set_class(bar, "pr-bar", TRUE);
    return bar;
}

static void
add_buttons(Window *self, GtkWidget *column)
{
    GtkWidget *bar, *preferences;

    self->note = pr_box_append(column, pr_note_new());
    self->muting = pr_box_append(column, pr_note_new());
    pr_widget_set_class(self->note, "pr-bar", TRUE);
    pr_widget_set_class(self->muting, "pr-bar", TRUE);
    bar = add_bar(column);
    self->delete = pr_box_append(bar, pr_button_new(_("_Delete…")));
    preferences = pr_box_append(bar, pr_button_new(_("_Notices and Links…")));
    g_object_set(preferences, "hexpand", TRUE, "halign", GTK_ALIGN_START, NULL);
    self->revert = pr_box_append(bar, pr_button_new(_("Re_vert")));
    self->save = pr_box_append(bar, pr_button_new(_("_Save")));
    pr_widget_set_class(self->save, "suggested-action", TRUE);
    show_muting(self->window);
    pr_widget_follow(self->window, self->window, "notify::is-active", show_muting);
    pr_widget_follow(self->window, self->delete, "clicked", ask_to_delete);
    pr_widget_follow(self->window, preferences, "clicked", open_preferences);
    pr_widget_follow(self->window, self->revert, "clicked", revert);
    pr_widget_follow(self->window, self->save, "clicked", save);
}

static void
fill(Window *self, GtkWidget *column)
{
    GtkWidget *top = add_bar(column);

    pr_box_append(top, gtk_label_new(_("Policy")));
    self->chooser = pr_box_append(top, pr_combo_new(FALSE));
    gtk_widget_set_margin_start(pr_box_append(top, gtk_label_new(_("Name"))), 12);
    self->name = pr_box_append(top, g_object_new(GTK_TYPE_ENTRY, "hexpand", TRUE, NULL));
    pr_widget_set_label(self->chooser, _("Policy"));
    pr_widget_set_label(self->name, _("Policy Name"));
    pr_box_append(column, gtk_separator_new(GTK_ORIENTATION_HORIZONTAL));
    self->slot = pr_box_append(column, pr_column_new(0));
    pr_box_append(column, gtk_separator_new(GTK_ORIENTATION_HORIZONTAL));
    add_buttons(self, column);
    open_first_policy(self);
    pr_widget_follow(self->window, self->chooser, "changed", choose);
    pr_widget_follow(self->window, self->name, "changed", refresh_buttons);
    pr_widget_follow(self->window, self->client, "notify::" NM_CLIENT_CONNECTIONS, follow_profiles);
    g_signal_connect(self->window, "delete-event", G_CALLBACK(refuse_closing), NULL);
}

GtkWidget *
pr_policy_window_new(GtkApplication *application)
{
    GtkWidget *window = g_object_new(GTK_TYPE_WINDOW, "application", application, "title",
                                     _("VPN Applications"), "default-width", 620, NULL);
    Window *self = pr_widget_attach(window, g_new0(Window, 1), window_free);
    GtkWidget *column = pr_widget_set_child(window, pr_column_new(0));

    self->window = window;
    self->client = nm_client_new(NULL, NULL);
    if (self->client && nm_client_get_nm_running(self->client))
        fill(self, column);
    else
        pr_box_append(
            column,
            pr_label_new(
                _("NetworkManager is not running; start it: “sudo systemctl start NetworkManager”"),
                "pr-banner"));
    return window;
}
