/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-pins.h"

#include "base/pr-error.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <ftw.h>
#include <glob.h>
#include <stdio.h>
#include <unistd.h>

gboolean
pr_pins_exist(void)
{
    return access(PR_PIN_LINKS "/pr_egress", F_OK) == 0;
}

gboolean
pr_pins_remain(void)
{
    return access(PR_PIN_ROOT, F_OK) == 0;
}

gboolean
pr_pins_set_pause_end(gint64 end)
{
    gboolean set = FALSE;
    glob_t found = {0};

    /* The attached programs may be those of another format. */
    if (pr_pins_exist())
        glob(PR_PIN_ROOT "/maps-*/times", 0, NULL, &found);
    for (gsize i = 0; i < found.gl_pathc; i++) {
        int map = bpf_obj_get(found.gl_pathv[i]);

        if (map >= 0) {
            set |= bpf_map_update_elem(map, &(guint32){PR_TIME_PAUSE_END}, &end, BPF_ANY) == 0;
            close(map);
        }
    }
    globfree(&found);
    return set;
}

gboolean
pr_pins_join_shell(guint64 id)
{
    int map = bpf_obj_get(PR_PIN_ROOT PR_PIN_MAPS "/processes");
    guint32 pid = getpid();
    struct pr_process entry;
    gboolean joined = map >= 0 && bpf_map_lookup_elem(map, &pid, &entry) == 0;

    entry.shell = id;
    joined = joined && bpf_map_update_elem(map, &pid, &entry, BPF_EXIST) == 0;
    if (map >= 0)
        close(map);
    return joined;
}

struct bpf_map_info
pr_pins_describe_map(const char *path)
{
    struct bpf_map_info info = {0};
    guint32 size = sizeof(info);
    int map = bpf_obj_get(path);

    if (map >= 0) {
        bpf_obj_get_info_by_fd(map, &info, &size);
        close(map);
    }
    return info;
}

gboolean
pr_pins_remove_link(const char *path)
{
    int link = bpf_obj_get(path);

    /* Unlinking alone would let it go some time later. */
    if (link >= 0) {
        bpf_link_detach(link);
        close(link);
    }
    return unlink(path) == 0 || errno == ENOENT;
}

gboolean
pr_pins_remove_links(GHashTable *keep, GError **error)
{
    g_autoptr(GDir) directory = g_dir_open(PR_PIN_LINKS, 0, NULL);
    const char *name;

    while (directory && (name = g_dir_read_name(directory))) {
        g_autofree char *path = g_build_filename(PR_PIN_LINKS, name, NULL);

        if (!(keep && g_hash_table_contains(keep, name)) && !pr_pins_remove_link(path))
            return pr_fail_errno(error, errno, _("cannot remove %s"), path);
    }
    return TRUE;
}

static int
remove_entry(const char *path, G_GNUC_UNUSED const struct stat *status, G_GNUC_UNUSED int kind,
             G_GNUC_UNUSED struct FTW *walk)
{
    return remove(path) != 0 && errno != ENOENT;
}

gboolean
pr_pins_remove_tree(const char *path, GError **error)
{
    return nftw(path, remove_entry, 4, FTW_DEPTH | FTW_PHYS) == 0 || errno == ENOENT ||
           pr_fail_errno(error, errno, _("cannot remove %s"), path);
}
