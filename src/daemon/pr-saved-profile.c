/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-saved-profile.h"

#include "policy/pr-policy.h"
#include "system/pr-keyfile.h"

static NMConnection *
read_trusted(const char *path)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();

    return pr_keyfile_is_protected(path) ? pr_keyfile_read(path, problems, NULL) : NULL;
}

static NMConnection *
search_directory(const char *path, const char *uuid)
{
    g_autoptr(GDir) directory = g_dir_open(path, 0, NULL);
    const char *name;

    while (directory && (name = g_dir_read_name(directory))) {
        g_autofree char *file = g_build_filename(path, name, NULL);
        g_autoptr(NMConnection) profile =
            name[0] == '.' || g_str_has_suffix(name, "~") ? NULL : read_trusted(file);

        if (profile && g_strcmp0(nm_connection_get_uuid(profile), uuid) == 0)
            return g_steal_pointer(&profile);
    }
    return NULL;
}

NMConnection *
pr_saved_profile_find(const char *uuid, const char *file)
{
    g_autoptr(GKeyFile) edited = g_key_file_new();
    g_autofree char *shadowed = NULL;
    NMConnection *saved;

    /* A file without a uuid line can be found only by this note. */
    if (*file && g_key_file_load_from_file(edited, file, G_KEY_FILE_NONE, NULL))
        shadowed = g_key_file_get_string(edited, ".nmmeta", "shadowed-storage", NULL);
    if (shadowed)
        return read_trusted(shadowed);
    saved = search_directory("/etc/NetworkManager/system-connections", uuid);
    return saved ? saved : search_directory("/usr/lib/NetworkManager/system-connections", uuid);
}
