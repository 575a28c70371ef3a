/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-upgrade.h"

#include "pr-pins.h"

#include <unistd.h>

#define OLD_MAPS "/maps-1"

void
pr_upgrade_share_map(const char *root, const char *name)
{
    g_autofree char *old = g_build_filename(root, OLD_MAPS, name, NULL);
    g_autofree char *new = g_build_filename(root, PR_PIN_MAPS, name, NULL);
    int map =
        g_str_equal(name, "processes") || g_str_equal(name, "counters") ? -1 : bpf_obj_get(old);

    if (map < 0)
        return;
    unlink(new);
    bpf_obj_pin(map, new);
    close(map);
}

void
pr_upgrade_find_records(struct pr_bpf *bpf)
{
    /* Records that no hook keeps are out of date. */
    int map = access(PR_PIN_LINKS "/pr_exec", F_OK) == 0
                  ? bpf_obj_get(PR_PIN_ROOT OLD_MAPS "/processes")
                  : -1;

    bpf_program__set_autoload(bpf->progs.pr_carry_records,
                              map >= 0 && bpf_map__reuse_fd(bpf->maps.old_processes, map) == 0);
    if (map >= 0)
        close(map);
}

void
pr_upgrade_carry_counters(const struct pr_bpf *bpf, const char *root)
{
    g_autofree char *path = g_build_filename(root, OLD_MAPS, "counters", NULL);
    int map = bpf_obj_get(path);
    guint64 value;

    if (map < 0)
        return;
    for (guint32 i = 0; bpf_map_lookup_elem(map, &i, &value) == 0; i++)
        pr_counter_set(bpf, i, MAX(value, pr_counter_get(bpf, i)));
    close(map);
}

gboolean
pr_upgrade_carry_records(const struct pr_bpf *bpf, GError **error)
{
    /* The first pass leaves out a process that is in an exec, and may miss a new child. */
    for (int pass = 0; pass < 2 && bpf_program__autoload(bpf->progs.pr_carry_records); pass++) {
        if (!pr_iterate_all(bpf->progs.pr_carry_records, error))
            return FALSE;
    }
    return TRUE;
}

void
pr_upgrade_finish(const char *root)
{
    g_autofree char *directory = g_build_filename(root, OLD_MAPS, NULL);

    pr_pins_remove_tree(directory, NULL);
}
