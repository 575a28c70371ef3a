/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-upgrade.h"

#include "base/pr-error.h"
#include "pr-pins.h"

#include <string.h>
#include <unistd.h>

static char *
find_other_format(const char *root)
{
    g_autoptr(GDir) directory = g_dir_open(root, 0, NULL);
    const char *name, *ours = &PR_PIN_MAPS[1];
    g_autofree char *newest = NULL;

    while (directory && (name = g_dir_read_name(directory))) {
        if (g_str_has_prefix(name, "maps-") && !g_str_equal(name, ours) &&
            (!newest || strverscmp(name, newest) > 0)) {
            g_free(newest);
            newest = g_strdup(name);
        }
    }
    return newest ? g_build_filename(root, newest, NULL) : NULL;
}

char *
pr_upgrade_begin(const char *root)
{
    g_autofree char *ours = g_strconcat(root, PR_PIN_MAPS, NULL);
    char *old = find_other_format(root);

    if (old)
        pr_pins_remove_tree(ours, NULL);
    return old;
}

void
pr_upgrade_keep_map(const char *old, const struct bpf_map *map, const char *pin)
{
    g_autofree char *path = g_build_filename(old, bpf_map__name(map), NULL);
    struct bpf_map_info shape = pr_pins_describe_map(path);

    if (shape.type == bpf_map__type(map) && shape.key_size == bpf_map__key_size(map) &&
        shape.value_size == bpf_map__value_size(map) &&
        shape.max_entries == bpf_map__max_entries(map) &&
        shape.map_flags == bpf_map__map_flags(map))
        (void)!link(path, pin);
}

/* Where each size of entry has its taints. The kernel knows the old programs' types too, but shows
 * them only to a process with CAP_SYS_ADMIN, which the daemon is not. */
static const struct {
    guint32 size;
    guint32 taint;
} entry_layouts[] = {{136, 128}, {200, 128}, {208, 136}, {216, 144}};

_Static_assert(sizeof(struct pr_process) == 216 && offsetof(struct pr_process, taint) == 144 &&
                   offsetof(struct pr_process, cgroup_taint) == 145,
               "a new layout needs a new size, and a line in entry_layouts");

static gboolean
describe_entries(guint32 size, struct pr_old_table *table)
{
    for (guint i = 0; i < G_N_ELEMENTS(entry_layouts); i++) {
        if (entry_layouts[i].size == size) {
            table->taint = entry_layouts[i].taint;
            return TRUE;
        }
    }
    return FALSE;
}

void
pr_upgrade_find_taints(const char *old, struct pr_bpf *bpf)
{
    g_autofree char *path = g_build_filename(old, "processes", NULL);
    struct bpf_map_info shape = pr_pins_describe_map(path);
    struct pr_old_table table = {.exists = TRUE, .is_trie = shape.type == BPF_MAP_TYPE_LPM_TRIE};
    int map = bpf_obj_get(path);

    /* The empty table that stays otherwise leaves the users' processes without an identity. */
    if (map < 0 || !describe_entries(shape.value_size, &table) ||
        bpf_map__reuse_fd(bpf->maps.old_processes, map) != 0) {
        g_message(_("cannot tell which running programs were tampered with before the upgrade, so "
                    "users' programs have no grants until they are restarted"));
        table = (struct pr_old_table){.exists = TRUE};
    }
    bpf->rodata->old_table = table;
    if (map >= 0)
        close(map);
}

void
pr_upgrade_finish(const char *root)
{
    gboolean removed = TRUE;

    while (removed) {
        g_autofree char *old = find_other_format(root);

        removed = old && pr_pins_remove_tree(old, NULL);
    }
}
