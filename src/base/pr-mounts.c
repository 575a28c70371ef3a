/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-mounts.h"

#include <linux/magic.h>
#include <mntent.h>
#include <stdio.h>
#include <sys/vfs.h>

GHashTable *
pr_mounts_read(void)
{
    GHashTable *mounts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autofree char *text = NULL;
    g_autofree char **lines = g_file_get_contents(PR_MOUNTINFO, &text, NULL, NULL)
                                  ? g_strsplit(text, "\n", -1)
                                  : g_new0(char *, 1);

    for (char **line = lines; *line; line++)
        g_hash_table_add(mounts, *line);
    return mounts;
}

void
pr_mounts_add_missing(GPtrArray *points, GHashTable *mounts, GHashTable *others)
{
    GHashTableIter iter;
    gpointer line;

    g_hash_table_iter_init(&iter, mounts);
    while (g_hash_table_iter_next(&iter, &line, NULL)) {
        g_auto(GStrv) fields =
            g_hash_table_contains(others, line) ? NULL : g_strsplit(line, " ", 6);

        if (fields && g_strv_length(fields) > 4)
            g_ptr_array_add(points, g_strcompress(fields[4]));
    }
}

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
