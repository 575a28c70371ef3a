/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-import.h"

#include "base/pr-error.h"
#include "base/pr-text-file.h"
#include "base/pr-text.h"
#include "policy/pr-edit.h"
#include "pr-import-yaml.h"
#include "profile/pr-keyfile.h"
#include "profile/pr-profile.h"
#include "profile/pr-vpn.h"

#include <string.h>
#include <sys/stat.h>

static GBytes *
read_file(const char *path, GError **error)
{
    struct stat status;
    GString *bytes = NULL;

    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        pr_fail(error, PR_ERROR_INVALID, _("is not a regular file; save the policy in one"));
    else
        bytes = pr_file_read(path, PR_MAX_KEYFILE_MIB, error);
    return bytes ? g_string_free_to_bytes(bytes) : NULL;
}

/* In any encoding, so that the keyfile's reader gets to say what is wrong with that. */
static gboolean
is_keyfile(const char *path)
{
    g_autofree char *text = pr_text_file_read(path, PR_MAX_KEYFILE_MIB, NULL);

    return g_str_has_suffix(path, ".nmconnection") ||
           (text && g_regex_match_simple("^[ \t]*\\[(connection|vpn)\\]", text,
                                         G_REGEX_MULTILINE | G_REGEX_RAW | G_REGEX_CASELESS, 0));
}

static char *
name_after_file(const char *path)
{
    char *name = g_filename_display_basename(path);
    char *dot = strrchr(name, '.');

    if (dot && dot > name)
        *dot = '\0';
    return name;
}

/* A fault of the file as a whole, such as its owner, matters only to NetworkManager's own reader.
 * One of a key means that a value was lost, and it may have been one that narrows. */
static gboolean
check_nothing_lost(const GPtrArray *problems, GError **error)
{
    for (guint i = 0; i < problems->len; i++) {
        const PrProblem *problem = problems->pdata[i];
        g_autofree char *text = pr_problem_to_string(problem);

        if (!g_str_equal(problem->key, "file"))
            return pr_fail(error, PR_ERROR_INVALID, "%s", text);
    }
    return TRUE;
}

gboolean
pr_import_is_signed(NMConnection *profile)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);

    return pr_edit_get(data, "signature") != NULL;
}

static NMConnection *
import_keyfile(const char *path, GPtrArray *notes, GError **error)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile = pr_keyfile_read(path, problems, error);
    g_autofree char *uuid = nm_utils_uuid_generate();
    NMSettingConnection *setting;

    if (!profile || !check_nothing_lost(problems, error))
        return NULL;
    if (!pr_profile_is_system_wide(profile))
        g_ptr_array_add(notes, g_strdup(_("connection.permissions was left out, because a private "
                                          "policy is ignored")));
    setting = nm_connection_get_setting_connection(profile);
    /* The file's UUID may be in use, by the very profile that it was exported from. But a
     * signature covers it. */
    if (!pr_import_is_signed(profile) || !nm_connection_get_uuid(profile))
        g_object_set(setting, NM_SETTING_CONNECTION_UUID, uuid, NULL);
    g_object_set(setting, NM_SETTING_CONNECTION_PERMISSIONS, NULL, NULL);
    return g_steal_pointer(&profile);
}

static NMConnection *
import_yaml(GBytes *bytes, const char *name, GPtrArray *notes, GError **error)
{
    g_autoptr(GHashTable) data = pr_import_yaml(bytes, notes, error);
    NMConnection *profile = data ? pr_profile_new_policy(name) : NULL;

    if (profile)
        pr_profile_set_data(profile, data);
    return profile;
}

static void
note_problems(NMConnection *profile, GPtrArray *notes)
{
    g_autoptr(PrPolicy) policy = pr_profile_parse(profile);

    for (guint i = 0; i < policy->problems->len; i++) {
        g_autofree char *text = pr_problem_to_string(policy->problems->pdata[i]);

        g_ptr_array_add(notes, g_strdup_printf(_("kept, but not in force: %s"), text));
    }
}

static NMConnection *
import_file(const char *path, GPtrArray *notes, GError **error)
{
    g_autoptr(GBytes) bytes = read_file(path, error);
    g_autofree char *name = name_after_file(path);
    g_autoptr(NMConnection) profile = NULL;

    if (bytes && is_keyfile(path))
        profile = import_keyfile(path, notes, error);
    else if (bytes)
        profile = import_yaml(bytes, name, notes, error);
    if (!profile || !nm_connection_normalize(profile, NULL, NULL, error))
        return NULL;
    note_problems(profile, notes);
    return g_steal_pointer(&profile);
}

NMConnection *
pr_import(const char *path, GPtrArray *notes, GError **error)
{
    g_autoptr(GError) cause = NULL;
    NMConnection *profile = import_file(path, notes, &cause);
    g_autofree char *text = cause ? g_strdup_printf("%s: %s", path, cause->message) : NULL;
    /* The libraries quote the file's bytes as they come, and nmcli prints what it gets. */
    g_autofree char *shown = text ? pr_text_printable(text) : NULL;

    if (cause)
        g_set_error_literal(error, cause->domain, cause->code, shown);
    return profile;
}

/* In a keyfile, [vpn] has names of NetworkManager's own, such as “timeout”. */
static gboolean
check_round_trip(NMConnection *profile, GKeyFile *file, GError **error)
{
    g_autoptr(NMConnection) copy =
        nm_keyfile_read(file, "/", NM_KEYFILE_HANDLER_FLAGS_NONE, NULL, NULL, error);
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);
    g_autoptr(GHashTable) copied = copy ? pr_profile_get_data(copy) : NULL;
    GHashTableIter iter;
    gpointer key, value;

    g_hash_table_iter_init(&iter, data);
    while (copied && g_hash_table_iter_next(&iter, &key, &value)) {
        if (g_strcmp0(value, g_hash_table_lookup(copied, key)) != 0)
            return pr_refuse_value(error, key,
                                   _("is a key that a keyfile cannot hold; rename or remove it"));
    }
    return copied != NULL;
}

static const char *
name_of(const char *item, const GPtrArray *profiles)
{
    for (guint i = 0; i < profiles->len; i++) {
        g_autoptr(PrVpn) vpn = pr_vpn_from_profile(profiles->pdata[i]);

        if (vpn && g_ascii_strcasecmp(item, vpn->uuid) == 0 && !strpbrk(vpn->name, ";*"))
            return nm_connection_get_id(profiles->pdata[i]);
    }
    return item;
}

/* On another machine, the same VPN has another UUID. */
static void
guard_by_name(NMConnection *profile, const GPtrArray *profiles)
{
    g_autoptr(GHashTable) data = pr_profile_get_data(profile);
    const char *guard = pr_edit_get(data, "guard");
    g_auto(GStrv) items = pr_text_items(guard ? guard : "");
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *value = NULL;
    gboolean any = FALSE;

    for (char **item = items; *item; item++) {
        const char *name = name_of(*item, profiles);

        any |= name != *item;
        pr_text_add_once(names, name);
    }
    if (!any)
        return;
    value = pr_text_join(names, "; ");
    pr_edit_set(data, "guard", value);
    pr_profile_set_data(profile, data);
}

gboolean
pr_export(NMConnection *profile, const GPtrArray *profiles, const char *path, GError **error)
{
    g_autoptr(NMConnection) copy = nm_simple_connection_new_clone(profile);
    g_autoptr(GFile) target = g_file_new_for_path(path);
    g_autoptr(GKeyFile) file = NULL;
    g_autofree char *text = NULL;
    gsize length;

    if (!nm_connection_normalize(copy, NULL, NULL, error))
        return FALSE;
    if (profiles && !pr_import_is_signed(copy))
        guard_by_name(copy, profiles);
    g_object_set(nm_connection_get_setting_connection(copy), NM_SETTING_CONNECTION_TIMESTAMP,
                 (guint64)0, NULL);
    file = nm_keyfile_write(copy, NM_KEYFILE_HANDLER_FLAGS_NONE, NULL, NULL, error);
    if (!file || !check_round_trip(copy, file, error))
        return FALSE;
    text = g_key_file_to_data(file, &length, NULL);
    /* Private, as NetworkManager wants its keyfiles. */
    return g_file_replace_contents(target, text, length, NULL, FALSE, G_FILE_CREATE_PRIVATE, NULL,
                                   NULL, error);
}
