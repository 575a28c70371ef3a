/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-keyfile.h"

#include "base/pr-error.h"
#include "base/pr-text-file.h"
#include "base/pr-text.h"
#include "policy/pr-keys.h"
#include "policy/pr-sets.h"
#include "pr-profile.h"
#include "pr-vpn-file.h"

#include <string.h>
#include <sys/stat.h>

#define UTF8_BOM "\xef\xbb\xbf"
#define SPLIT_GROUP "vpn."

static gboolean
check_encoding(GString *text, GPtrArray *problems, GError **error)
{
    const char *bad;
    guint line = 1;

    if (memchr(text->str, '\0', text->len))
        return pr_fail(
            error, PR_ERROR_INVALID,
            _("is UTF-16 or binary, which NetworkManager cannot read; save it as UTF-8"));
    if (g_str_has_prefix(text->str, UTF8_BOM)) {
        g_string_erase(text, 0, strlen(UTF8_BOM));
        pr_problems_add(problems, NULL, "file",
                        _("starts with a byte-order mark, so NetworkManager ignores it; save it as "
                          "UTF-8 without one"));
    }
    if (strchr(text->str, '\r') && !strchr(text->str, '\n'))
        return pr_fail(error, PR_ERROR_INVALID,
                       _("ends its lines with CR alone, which NetworkManager cannot read; save it "
                         "with LF"));
    for (const char *at = text->str; !g_utf8_validate(at, -1, &bad);) {
        const char *start;

        for (; at < bad; at++)
            line += *at == '\n';
        for (start = bad; start > text->str && start[-1] != '\n';)
            start--;
        if (start[strspn(start, " \t")] != '#')
            return pr_fail(error, PR_ERROR_INVALID,
                           _("line %u is not UTF-8; save the file as UTF-8"), line);
        at = strchrnul(bad, '\n');
    }
    return TRUE;
}

/* GLib says neither which line it refused nor what to do, so each is tried on its own. */
static gboolean
load(GKeyFile *file, const GString *text, GError **error)
{
    g_autoptr(GError) failure = NULL;
    g_auto(GStrv) lines = NULL;
    gboolean in_group = FALSE;

    if (g_key_file_load_from_data(file, text->str, text->len, G_KEY_FILE_NONE, &failure))
        return TRUE;
    lines = g_strsplit(text->str, "\n", -1);
    for (guint i = 0; lines[i]; i++) {
        g_autofree char *alone = g_strconcat(in_group ? "[vpn]\n" : "", lines[i], "\n", NULL);
        const char *line = g_strstrip(lines[i]);

        in_group |= *line == '[';
        if (*line && !g_key_file_load_from_data(file, alone, -1, G_KEY_FILE_NONE, NULL)) {
            pr_refuse_value(error, line,
                            _("is not a [section] or a KEY=VALUE inside one; keep each value on "
                              "one line, and start comments with “#”"));
            g_prefix_error(error, _("line %u: "), i + 1);
            return FALSE;
        }
    }
    g_propagate_error(error, g_steal_pointer(&failure));
    return FALSE;
}

/* A keyfile keeps the spaces after a value, and NetworkManager then knows no such type. */
static void
trim_value(GKeyFile *file, const char *group, const char *key, GPtrArray *problems)
{
    g_autofree char *found = g_key_file_get_string(file, group, key, NULL);
    g_autofree char *trimmed = found ? pr_text_trim(found) : NULL;
    g_autofree char *message = NULL;

    if (!found || g_str_equal(found, trimmed))
        return;
    g_key_file_set_string(file, group, key, trimmed);
    message =
        g_strdup_printf(_("has a space after the value of “%s”, so NetworkManager ignores it; "
                          "remove the space, or use “procroute apply”, which does"),
                        key);
    pr_problems_add(problems, NULL, "file", message);
}

static gboolean
require(GKeyFile *file, const char *group, const char *key, const char *value, GError **error)
{
    g_autofree char *found = g_key_file_get_string(file, group, key, NULL);
    g_autofree char *quoted = found ? pr_text_quote(found) : NULL;

    if (!found)
        return pr_fail(error, PR_ERROR_INVALID,
                       _("has no “%s” in [%s], so it is no policy to NetworkManager; add %s=%s, "
                         "with both names in lower case"),
                       key, group, key, value);
    return g_str_equal(found, value) ||
           pr_fail(error, PR_ERROR_INVALID,
                   _("has %s as “%s”, so it is no policy to NetworkManager; write exactly %s=%s"),
                   quoted, key, key, value);
}

/* A group's name can hold what a key's cannot, so that is escaped as libnm does it. */
static char *
join_key(const char *group, const char *key)
{
    GString *joined = g_string_new(NULL);

    for (const char *at = group + strlen(SPLIT_GROUP); *at; at++) {
        if (*at == '=' || *at == ' ')
            g_string_append_printf(joined, "\\%02X", *at);
        else
            g_string_append_c(joined, *at);
    }
    g_string_append_printf(joined, ".%s", key);
    return g_string_free(joined, FALSE);
}

static void
join_split_keys(GKeyFile *file)
{
    g_auto(GStrv) groups = g_key_file_get_groups(file, NULL);

    for (char **group = groups; *group; group++) {
        g_auto(GStrv) keys = NULL;

        if (!g_str_has_prefix(*group, SPLIT_GROUP))
            continue;
        keys = g_key_file_get_keys(file, *group, NULL, NULL);
        for (char **key = keys; *key; key++) {
            g_autofree char *joined = join_key(*group, *key);
            g_autofree char *value = g_key_file_get_value(file, *group, *key, NULL);

            g_key_file_set_value(file, "vpn", joined, value);
        }
    }
}

/* NetworkManager skips a value with a bad escape, and the key that it loses may have narrowed. */
static void
check_values(GKeyFile *file, GPtrArray *problems)
{
    g_auto(GStrv) keys = g_key_file_get_keys(file, "vpn", NULL, NULL);

    for (char **key = keys; *key; key++) {
        g_autoptr(GError) error = NULL;
        G_GNUC_UNUSED g_autofree char *value = g_key_file_get_string(file, "vpn", *key, &error);
        g_autofree char *raw = error ? g_key_file_get_value(file, "vpn", *key, NULL) : NULL;
        g_autoptr(GError) problem = NULL;

        if (raw) {
            pr_refuse_value(&problem, raw, _("has a stray backslash; write it as two"));
            pr_problems_add(problems, NULL, *key, problem->message);
        }
    }
}

static gboolean
belongs_in_vpn(const char *group, const char *written)
{
    g_autofree char *key = pr_key_normalize(written);

    if (g_str_equal(group, "[user]") || g_str_has_prefix(group, "[" SPLIT_GROUP) ||
        (g_str_has_prefix(group, "[ipv") && g_str_equal(key, "dns")))
        return FALSE;
    return g_str_has_prefix(key, "app.") || g_str_has_prefix(key, PR_SET_PREFIX) ||
           pr_keys_find(pr_policy_keys, key);
}

/* Why NetworkManager would silently lose a key's value, or NULL. */
static const char *
why_lost(const char *group, char *key, GHashTable *seen)
{
    if (!g_str_equal(group, "[vpn]"))
        return belongs_in_vpn(group, key)
                   ? _("is outside [vpn], where it has no effect; move it there")
                   : NULL;
    if (g_str_has_suffix(key, "]"))
        return _("has brackets, so NetworkManager takes it for a translation and skips it; remove "
                 "the part in brackets");
    if (!g_hash_table_add(seen, key))
        return _("is given twice, and only the last counts; join the values with “;”");
    return NULL;
}

static void
check_lost_keys(const char *text, GPtrArray *problems)
{
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    const char *group = "";

    for (char **line = lines; *line; line++) {
        char *equals = strchr(g_strstrip(*line), '=');
        const char *why;

        if (**line == '[')
            group = *line;
        if (!equals || **line == '#' || **line == '[')
            continue;
        *equals = '\0';
        why = why_lost(group, g_strchomp(*line), seen);
        if (why)
            pr_problems_add(problems, NULL, *line, why);
    }
}

/* In a key, libnm reads “\xx” as any byte, and D-Bus carries only UTF-8. */
static gboolean
check_keys_are_text(NMConnection *profile, GError **error)
{
    g_autofree const char **keys =
        nm_setting_vpn_get_data_keys(nm_connection_get_setting_vpn(profile), NULL);

    for (const char **key = keys; key && *key; key++) {
        if (!g_utf8_validate(*key, -1, NULL))
            return pr_refuse_value(error, *key, _("is a key that is not text; remove its “\\”"));
    }
    return TRUE;
}

gboolean
pr_keyfile_is_protected(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_uid == 0 &&
           !(status.st_mode & 0077);
}

/* As NetworkManager names a profile that has no id. */
static void
name_after_file(NMConnection *profile, const char *path)
{
    g_autofree char *name = g_filename_display_basename(path);
    g_autofree char *id =
        pr_text_trim(nm_connection_get_id(profile) ? nm_connection_get_id(profile) : "");

    if (g_str_has_suffix(name, ".nmconnection") && name[0] != '.')
        *strrchr(name, '.') = '\0';
    if (!*id && nm_connection_get_setting_connection(profile))
        g_object_set(nm_connection_get_setting_connection(profile), NM_SETTING_CONNECTION_ID, name,
                     NULL);
}

static gboolean
load_policy(GKeyFile *file, GString *text, GPtrArray *problems, GError **error)
{
    if (!check_encoding(text, problems, error) || !load(file, text, error))
        return FALSE;
    trim_value(file, "connection", "type", problems);
    trim_value(file, "connection", "uuid", problems);
    trim_value(file, "vpn", "service-type", problems);
    return require(file, "connection", "type", "vpn", error) &&
           require(file, "vpn", "service-type", PR_SERVICE_TYPE, error);
}

NMConnection *
pr_keyfile_parse(const char *path, GString *text, GPtrArray *problems, GError **error)
{
    g_autoptr(GKeyFile) file = g_key_file_new();
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    g_autofree char *directory = g_path_get_dirname(absolute);
    g_autoptr(NMConnection) profile = NULL;

    if (!load_policy(file, text, problems, error)) {
        pr_vpn_file_explain(path, text->str, error);
        return NULL;
    }
    join_split_keys(file);
    check_values(file, problems);
    check_lost_keys(text->str, problems);
    if (g_str_has_suffix(directory, "/NetworkManager/system-connections") &&
        !pr_keyfile_is_protected(path))
        pr_problems_add(problems, NULL, "file",
                        _("is not root's alone, so NetworkManager ignores it; run chown root and "
                          "chmod 600 on it"));
    profile = nm_keyfile_read(file, directory, NM_KEYFILE_HANDLER_FLAGS_NONE, NULL, NULL, error);
    if (profile)
        name_after_file(profile, path);
    return profile && check_keys_are_text(profile, error) ? g_steal_pointer(&profile) : NULL;
}

NMConnection *
pr_keyfile_read(const char *path, GPtrArray *problems, GError **error)
{
    g_autoptr(GString) text = pr_file_read(path, PR_MAX_KEYFILE_MIB, error);

    return text ? pr_keyfile_parse(path, text, problems, error) : NULL;
}

NMConnection *
pr_keyfile_read_other(const char *path, GError **error)
{
    g_autoptr(GString) text = pr_file_read(path, PR_MAX_KEYFILE_MIB, error);
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(GKeyFile) file = g_key_file_new();
    NMConnection *profile;

    if (!text || !check_encoding(text, problems, error) || !load(file, text, error))
        return NULL;
    profile = nm_keyfile_read(file, "/", NM_KEYFILE_HANDLER_FLAGS_NONE, NULL, NULL, error);
    if (profile)
        name_after_file(profile, path);
    return profile;
}

static GString *
read_if_protected(const char *path)
{
    return pr_keyfile_is_protected(path) ? pr_file_read(path, PR_MAX_KEYFILE_MIB, NULL) : NULL;
}

gboolean
pr_keyfile_may_be_split(const char *path)
{
    gboolean of_netplan = strstr(path, "/netplan-") != NULL;
    g_autoptr(GString) text = of_netplan ? NULL : read_if_protected(path);

    return of_netplan || (text && strstr(text->str, "\n[" SPLIT_GROUP));
}

static const char *
stable_id(NMConnection *profile)
{
    return nm_setting_connection_get_stable_id(nm_connection_get_setting_connection(profile));
}

gboolean
pr_keyfile_recover(const char *path, NMConnection *shown, GHashTable **data, GError **error)
{
    g_autoptr(GString) text = read_if_protected(path);
    g_autoptr(GPtrArray) problems = pr_problems_new();
    g_autoptr(NMConnection) profile = NULL;

    if (!text || !strstr(text->str, "[connection]"))
        return !strstr(path, "/netplan-") ||
               pr_fail(error, PR_ERROR_NOT_FOUND, _("%s cannot be read"), path);
    if (!strstr(text->str, "\n[" SPLIT_GROUP))
        return TRUE;
    profile = pr_keyfile_parse(path, text, problems, error);
    if (!profile || g_strcmp0(nm_connection_get_uuid(profile), nm_connection_get_uuid(shown)) != 0)
        return profile != NULL;
    /* Each restore changes the stable id, so this file is of a save that came after `shown`. */
    if (g_strcmp0(stable_id(profile), stable_id(shown)) != 0)
        return pr_fail(error, PR_ERROR_FAILED, _("the policy changed meanwhile; try again"));
    *data = pr_profile_get_data(profile);
    return TRUE;
}
