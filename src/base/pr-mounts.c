/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-mounts.h"

#include <linux/magic.h>
#include <mntent.h>
#include <stdio.h>
#include <sys/vfs.h>

char *
pr_cgroup2_mount(void)
{
    FILE *mounts = setmntent("/proc/self/mounts", "re");
    char buffer[4096], *found = NULL;
    struct mntent entry;

    while (mounts && !found && getmntent_r(mounts, &entry, buffer, sizeof(buffer))) {
        struct statfs status;

        /* The table also lists mounts that later ones cover. */
        if (g_str_equal(entry.mnt_type, "cgroup2") && statfs(entry.mnt_dir, &status) == 0 &&
            status.f_type == CGROUP2_SUPER_MAGIC)
            found = g_strdup(entry.mnt_dir);
    }
    if (mounts)
        endmntent(mounts);
    return found;
}
