/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-restorer.h"

#include "base/pr-error.h"
#include "base/pr-text.h"
#include "pr-remote.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-profile.h"
#include "profile/pr-split-keys.h"

#define ATTEMPTS 4

/* How long after a split a client may still save what it read then. */
#define COPY_LIFETIME (30 * G_TIME_SPAN_SECOND)

struct PrRestorer {
    GDBusConnection *bus;
    GMainContext *context;
    GThread *thread;
    guint subscriptions[2];
    int stopping;
    /* Or a reader could get the settings from before a restore, and the file from after it. */
    GMutex lock;
    GHashTable *copies; /* Copy by object path, under that lock */
    int generation;     /* of the copies that count */
};

typedef struct {
    PrSplitKeys *keys;
    gint64 expiry;
    int generation;
} Copy;

static void
copy_free(gpointer data)
{
    g_autofree Copy *copy = data;

    pr_split_keys_free(copy->keys);
}

typedef struct {
    PrRemote object;
    guint64 version; /* of the profile as last read; 0 before NetworkManager 1.44 */
} Remote;

void
pr_stored_profile_free(PrStoredProfile *stored)
{
    g_object_unref(stored->settings);
    g_free(stored->file);
    g_free(stored->trouble);
    g_free(stored);
}

static NMConnection *
get_settings(const Remote *remote, GError **error)
{
    g_autoptr(NMConnection) settings = nm_simple_connection_new();
    g_autoptr(GVariant) values =
        pr_remote_call(&remote->object, NM_DBUS_INTERFACE_SETTINGS_CONNECTION, "GetSettings", NULL,
                       "(a{sa{sv}})", error);

    if (!values || !nm_connection_replace_settings(settings, values, error))
        return NULL;
    return g_steal_pointer(&settings);
}

static PrStoredProfile *
fetch(Remote *remote, GError **error)
{
    g_autoptr(NMConnection) settings = get_settings(remote, error);
    g_autoptr(GVariant) properties = NULL;
    PrStoredProfile *stored;
    const char *file = "";

    /* In this order, an edit in between cannot pass for saved. */
    if (settings)
        properties = pr_remote_call(&remote->object, "org.freedesktop.DBus.Properties", "GetAll",
                                    g_variant_new("(s)", NM_DBUS_INTERFACE_SETTINGS_CONNECTION),
                                    "(a{sv})", error);
    if (!properties)
        return NULL;
    stored = g_new0(PrStoredProfile, 1);
    g_variant_lookup(properties, "Unsaved", "b", &stored->unsaved);
    g_variant_lookup(properties, "Filename", "&s", &file);
    g_variant_lookup(properties, "VersionId", "t", &remote->version);
    stored->settings = g_steal_pointer(&settings);
    stored->file = g_strdup(file);
    return stored;
}

static gboolean
is_unchanged(const Remote *remote, NMConnection *seen, GError **error)
{
    g_autoptr(NMConnection) current = get_settings(remote, error);

    return current &&
           (nm_connection_compare(current, seen, NM_SETTING_COMPARE_FLAG_IGNORE_TIMESTAMP) ||
            pr_fail(error, PR_ERROR_FAILED, _("the policy changed meanwhile; try again")));
}

/* Fails rather than overwrite a save that came after `seen` was read. */
static gboolean
store(const Remote *remote, NMConnection *seen, NMConnection *whole, GError **error)
{
    GVariantDict options = G_VARIANT_DICT_INIT(NULL);
    g_autoptr(GVariant) reply = NULL;

    if (!is_unchanged(remote, seen, error))
        return FALSE;
    if (remote->version)
        g_variant_dict_insert(&options, "version-id", "t", remote->version);
    reply = pr_remote_call(
        &remote->object, NM_DBUS_INTERFACE_SETTINGS_CONNECTION, "Update2",
        g_variant_new("(@*u@*)", nm_connection_to_dbus(whole, NM_CONNECTION_SERIALIZE_ALL),
                      NM_SETTINGS_UPDATE2_FLAG_TO_DISK, g_variant_dict_end(&options)),
        "(a{sv})", error);
    return reply != NULL;
}

static gboolean
check_stored(const Remote *remote, NMConnection *whole, GError **error)
{
    g_autoptr(NMConnection) current = get_settings(remote, error);

    return current && pr_profile_check_stored(whole, current, error);
}

static gboolean
is_out_of_date(G_GNUC_UNUSED gpointer path, gpointer data, gpointer restorer)
{
    const Copy *copy = data;

    return copy->expiry < g_get_monotonic_time() ||
           copy->generation != g_atomic_int_get(&((PrRestorer *)restorer)->generation);
}

static void
keep_copy(PrRestorer *restorer, const char *path, NMConnection *split, GHashTable *whole)
{
    Copy copy = {pr_split_keys_new(split, whole), g_get_monotonic_time() + COPY_LIFETIME,
                 g_atomic_int_get(&restorer->generation)};

    g_hash_table_insert(restorer->copies, g_strdup(path), g_memdup2(&copy, sizeof(copy)));
}

/* Adds what this save has lost to `data`, which is NULL if the file has no more than `saved`. */
static void
use_copy(PrRestorer *restorer, const char *path, NMConnection *saved, GHashTable **data)
{
    const Copy *copy = g_hash_table_lookup(restorer->copies, path);
    g_autofree char *name = pr_text_quote(nm_connection_get_id(saved));
    g_autoptr(GHashTable) whole = NULL;
    PrSplitKeysFate fate;

    if (!copy)
        return;
    whole = *data ? g_hash_table_ref(*data) : pr_profile_get_data(saved);
    fate = pr_split_keys_put_back(copy->keys, saved, whole);
    if (fate == PR_SPLIT_KEYS_PUT_BACK && !*data)
        *data = g_steal_pointer(&whole);
    if (fate != PR_SPLIT_KEYS_IN_DOUBT)
        return;
    g_message(_("%s: netplan dropped the keys with dots, and the profile was saved again before "
                "they could be restored; if you still want them, save them again with “:” for “.”"),
              name);
    g_hash_table_remove(restorer->copies, path);
}

/* Puts the split keys into `stored` even if it fails. */
static gboolean
restore(PrRestorer *restorer, const Remote *remote, PrStoredProfile *stored, GError **error)
{
    g_autoptr(NMConnection) seen = NULL;
    g_autoptr(GHashTable) data = NULL;
    gboolean is_stored;

    /* To store an unsaved edit would put it in force. */
    if (stored->unsaved || !pr_profile_is_policy(stored->settings))
        return TRUE;
    if (!pr_keyfile_recover(stored->file, stored->settings, &data, error))
        return FALSE;
    use_copy(restorer, remote->object.path, stored->settings, &data);
    if (!data)
        return TRUE;
    seen = nm_simple_connection_new_clone(stored->settings);
    pr_profile_set_data_as(stored->settings, data, PR_SPELLING_COLONS);
    pr_split_keys_mark(stored->settings);
    is_stored = store(remote, seen, stored->settings, error);
    /* The next attempt may read this same save again. Against a copy of itself, it would seem to be
     * a second save that changes nothing, and so to remove the keys. */
    if (is_stored || !g_hash_table_contains(restorer->copies, remote->object.path) ||
        !is_unchanged(remote, seen, NULL))
        keep_copy(restorer, remote->object.path, seen, data);
    return is_stored && check_stored(remote, stored->settings, error);
}

static void
give_up(PrStoredProfile *stored, GError *trouble)
{
    g_autofree char *name = pr_text_quote(nm_connection_get_id(stored->settings));

    g_dbus_error_strip_remote_error(trouble);
    stored->trouble = pr_text_printable(trouble->message);
    /* The status tells of it only while there are keys left to restore. */
    if (g_error_matches(trouble, PR_ERROR, PR_ERROR_UNSUPPORTED))
        g_message("%s: %s", name, stored->trouble);
}

PrStoredProfile *
pr_restorer_read(PrRestorer *restorer, const char *owner, const char *path, GError **error)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&restorer->lock);
    Remote remote = {{restorer->bus, owner, path}, 0};

    g_hash_table_foreach_remove(restorer->copies, is_out_of_date, restorer);
    /* Another save may get in between, and each makes netplan remove all its files for a moment. */
    for (int attempt = 1;; attempt++) {
        g_autoptr(PrStoredProfile) stored = fetch(&remote, error);
        g_autoptr(GError) trouble = NULL;

        if (!stored || restore(restorer, &remote, stored, &trouble))
            return g_steal_pointer(&stored);
        if (attempt == ATTEMPTS || g_error_matches(trouble, PR_ERROR, PR_ERROR_UNSUPPORTED)) {
            give_up(stored, trouble);
            return g_steal_pointer(&stored);
        }
    }
}

void
pr_restorer_forget(PrRestorer *restorer)
{
    g_atomic_int_inc(&restorer->generation);
}

static gboolean
may_be_split(const PrRemote *remote)
{
    g_autoptr(GVariant) file =
        pr_remote_get(remote, NM_DBUS_INTERFACE_SETTINGS_CONNECTION, "Filename", "s", NULL);

    return file && pr_keyfile_may_be_split(g_variant_get_string(file, NULL));
}

static void
on_saved(G_GNUC_UNUSED GDBusConnection *bus, const char *sender, const char *path,
         G_GNUC_UNUSED const char *interface, G_GNUC_UNUSED const char *name, GVariant *arguments,
         gpointer restorer)
{
    G_GNUC_UNUSED g_autoptr(PrStoredProfile) stored = NULL;

    if (g_variant_is_of_type(arguments, G_VARIANT_TYPE("(o)")))
        g_variant_get(arguments, "(&o)", &path);
    /* A needless reading would keep the snapshot from its own. */
    if (may_be_split(&(PrRemote){((PrRestorer *)restorer)->bus, sender, path}))
        stored = pr_restorer_read(restorer, sender, path, NULL);
}

static gpointer
follow_saves(gpointer data)
{
    PrRestorer *restorer = data;

    while (!g_atomic_int_get(&restorer->stopping))
        g_main_context_iteration(restorer->context, TRUE);
    return NULL;
}

static guint
subscribe(PrRestorer *restorer, const char *interface, const char *name)
{
    return g_dbus_connection_signal_subscribe(restorer->bus, NM_DBUS_SERVICE, interface, name, NULL,
                                              NULL, G_DBUS_SIGNAL_FLAGS_NONE, on_saved, restorer,
                                              NULL);
}

PrRestorer *
pr_restorer_new(GDBusConnection *bus)
{
    PrRestorer *restorer = g_new0(PrRestorer, 1);

    restorer->bus = g_object_ref(bus);
    restorer->context = g_main_context_new();
    g_mutex_init(&restorer->lock);
    restorer->copies = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, copy_free);
    g_main_context_push_thread_default(restorer->context);
    restorer->subscriptions[0] = subscribe(restorer, NM_DBUS_INTERFACE_SETTINGS, "NewConnection");
    restorer->subscriptions[1] =
        subscribe(restorer, NM_DBUS_INTERFACE_SETTINGS_CONNECTION, "Updated");
    g_main_context_pop_thread_default(restorer->context);
    restorer->thread = g_thread_new("restorer", follow_saves, restorer);
    return restorer;
}

void
pr_restorer_free(PrRestorer *restorer)
{
    g_atomic_int_set(&restorer->stopping, TRUE);
    g_main_context_wakeup(restorer->context);
    g_thread_join(restorer->thread);
    for (guint i = 0; i < G_N_ELEMENTS(restorer->subscriptions); i++)
        g_dbus_connection_signal_unsubscribe(restorer->bus, restorer->subscriptions[i]);
    g_main_context_unref(restorer->context);
    g_hash_table_unref(restorer->copies);
    g_mutex_clear(&restorer->lock);
    g_object_unref(restorer->bus);
    g_free(restorer);
}
