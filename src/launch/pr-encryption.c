/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-encryption.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

GUnixMountEntry *
pr_mount_of(GList *mounts, const char *path)
{
    GUnixMountEntry *found = NULL;

    /* A later mount covers an earlier one. */
    for (GList *item = mounts; item; item = item->next) {
        const char *place = g_unix_mount_get_mount_path(item->data);
        gsize length = strlen(place);

        if (length == 1 ? !found
                        : g_str_has_prefix(path, place) && (!path[length] || path[length] == '/'))
            found = item->data;
    }
    return found;
}

gboolean /* NOLINTNEXTLINE(misc-no-recursion) */
pr_block_device_is_encrypted(const char *device)
{
    g_autofree char *uuid_path = g_build_filename(device, "dm/uuid", NULL);
    g_autofree char *lower_path = g_build_filename(device, "slaves", NULL);
    g_autoptr(GDir) lower = g_dir_open(lower_path, 0, NULL);
    g_autofree char *uuid = NULL;
    gboolean any = FALSE;
    const char *name;

    /* cryptsetup also names the devices of dm-verity and dm-integrity. */
    if (g_file_get_contents(uuid_path, &uuid, NULL, NULL) &&
        g_regex_match_simple("^CRYPT-(?!VERITY|INTEGRITY|SUBDEV)", uuid, G_REGEX_RAW, 0))
        return TRUE;
    while (lower && (name = g_dir_read_name(lower))) {
        g_autofree char *path = g_build_filename(lower_path, name, NULL);

        if (!pr_block_device_is_encrypted(path))
            return FALSE;
        any = TRUE;
    }
    return any;
}

static gboolean
dataset_is_encrypted(const char *dataset)
{
    const char *command[] = {"zfs", "get", "-Ho", "value", "encryption", dataset, NULL};
    g_autofree char *value = NULL;

    return g_spawn_sync(NULL, (char **)command, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, &value, NULL,
                        NULL, NULL) &&
           g_str_has_prefix(value, "aes");
}

/* By the mount's source, since a file on Btrfs does not give its device's number. */
static gboolean
mount_is_encrypted(GUnixMountEntry *mount)
{
    const char *type = g_unix_mount_get_fs_type(mount);
    const char *source = g_unix_mount_get_device_path(mount);
    g_autofree char *device = NULL;
    struct stat status;

    if (g_regex_match_simple("^(ecryptfs|fuse\\.(gocryptfs|encfs|cryfs|securefs))\\z", type, 0, 0))
        return TRUE;
    if (g_str_equal(type, "zfs"))
        return dataset_is_encrypted(source);
    if (!g_str_has_prefix(source, "/dev/") || stat(source, &status) != 0 ||
        !S_ISBLK(status.st_mode))
        return FALSE;
    device = g_strdup_printf("/sys/dev/block/%u:%u", major(status.st_rdev), minor(status.st_rdev));
    return pr_block_device_is_encrypted(device);
}

gboolean
pr_is_encrypted(int folder)
{
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", folder);
    g_autofree char *path = g_file_read_link(link, NULL);
    g_autolist(GUnixMountEntry) mounts = g_unix_mounts_get(NULL);
    GUnixMountEntry *mount = path ? pr_mount_of(mounts, path) : NULL;
    struct statx status;

    return (statx(folder, "", AT_EMPTY_PATH, 0, &status) == 0 &&
            status.stx_attributes & STATX_ATTR_ENCRYPTED) ||
           (mount && mount_is_encrypted(mount));
}
