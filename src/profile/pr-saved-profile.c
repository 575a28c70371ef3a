/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-saved-profile.h"

#include "policy/pr-policy.h"
#include "pr-keyfile.h"

#define KEYFILES "/NetworkManager/system-connections"

NMConnection *
pr_saved_profile_read(const char *path)
{
    g_autoptr(GPtrArray) problems = pr_problems_new();

    return pr_keyfile_is_protected(path) ? pr_keyfile_read(path, problems, NULL) : NULL;
}

static void
add_files(GPtrArray *files, const char *path)
{
    g_autoptr(GDir) directory = g_dir_open(path, 0, NULL);
    const char *name;

    while (directory && (name = g_dir_read_name(directory))) {
        if (name[0] != '.' && !g_str_has_suffix(name, "~"))
            g_ptr_array_add(files, g_build_filename(path, name, NULL));
    }
}

GPtrArray *
pr_saved_profile_list_files(void)
{
    GPtrArray *files = g_ptr_array_new_with_free_func(g_free);

    add_files(files, "/etc" KEYFILES);
    add_files(files, "/usr/lib" KEYFILES);
    return files;
}

NMConnection *
pr_saved_profile_find(const char *uuid, const char *file)
{
    g_autoptr(GKeyFile) edited = g_key_file_new();
    g_autoptr(GPtrArray) files = NULL;
    g_autofree char *shadowed = NULL;

    /* A file without a uuid line can be found only by this note. */
    if (*file && g_key_file_load_from_file(edited, file, G_KEY_FILE_NONE, NULL))
        shadowed = g_key_file_get_string(edited, ".nmmeta", "shadowed-storage", NULL);
    if (shadowed)
        return pr_saved_profile_read(shadowed);
    files = pr_saved_profile_list_files();
    g_ptr_array_insert(files, 0,
                       g_strconcat("/run" KEYFILES "/netplan-NM-", uuid, ".nmconnection", NULL));
    for (guint i = 0; i < files->len; i++) {
        g_autoptr(NMConnection) profile =
            g_str_equal(files->pdata[i], file) ? NULL : pr_saved_profile_read(files->pdata[i]);

        if (profile && g_strcmp0(nm_connection_get_uuid(profile), uuid) == 0)
            return g_steal_pointer(&profile);
    }
    return NULL;
}
