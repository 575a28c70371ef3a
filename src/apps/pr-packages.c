/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-packages.h"

#include "base/pr-text.h"

#include <string.h>

#define FLATPAK_APPS "/var/lib/flatpak/app/"

/* Some systems keep /snap below this. */
#define SNAPD_STATE "/var/lib/snapd"

const char *
pr_package_key(PrPackageKind kind)
{
    return kind == PR_PACKAGE_FLATPAK ? "flatpak" : "snap";
}

GStrv
pr_package_folders(PrPackageKind kind, const char *name)
{
    GStrv folders = g_new0(char *, 3);

    if (kind == PR_PACKAGE_FLATPAK) {
        folders[0] = g_strconcat(FLATPAK_APPS, name, "/*/*/active/files", NULL);
    } else {
        folders[0] = g_strconcat("/snap/", name, "/current", NULL);
        folders[1] = g_strconcat(SNAPD_STATE "/snap/", name, "/current", NULL);
    }
    return folders;
}

char *
pr_package_find_snap(const char *path)
{
    const char *inner =
        path && g_str_has_prefix(path, SNAPD_STATE) ? path + strlen(SNAPD_STATE) : path;
    const char *name = inner && g_str_has_prefix(inner, "/snap/") ? inner + strlen("/snap/") : "";
    const char *end = strchr(name, '/');

    return end && end > name && !g_str_has_prefix(name, "bin/") ? g_strndup(name, end - name)
                                                                : NULL;
}

PrFileId
pr_package_snap_file_id(const char *name)
{
    return (PrFileId){PR_KIND_SNAP, pr_text_token("snap", name), 1};
}
