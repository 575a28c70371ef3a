/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-upgrade.h"

#include "base/pr-error.h"
#include "pr-pins.h"

#include <bpf/btf.h>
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

static gboolean
find_field(const struct btf *btf, const struct btf_type *type, const char *name, guint32 *offset)
{
    for (guint i = 0; i < btf_vlen(type); i++) {
        if (g_str_equal(btf__name_by_offset(btf, btf_members(type)[i].name_off), name)) {
            *offset = btf_member_bit_offset(type, i) / 8;
            return TRUE;
        }
    }
    return FALSE;
}

/* The kernel keeps the types of the old programs. Socket storage always leads to them. */
static gboolean
describe_entries(const char *old, guint32 entry_size, struct pr_old_table *table)
{
    g_autofree char *stamps = g_build_filename(old, "stamps", NULL);
    struct btf *btf = btf__load_from_kernel_by_id(pr_pins_describe_map(stamps).btf_id);
    int id = btf ? btf__find_by_name_kind(btf, "pr_process", BTF_KIND_STRUCT) : -1;
    const struct btf_type *entry = id > 0 ? btf__type_by_id(btf, id) : NULL;
    gboolean known = entry && entry->size == entry_size &&
                     find_field(btf, entry, "taint", &table->taint) &&
                     find_field(btf, entry, "cgroup_taint", &table->cgroup_taint);

    btf__free(btf);
    return known;
}

void
pr_upgrade_find_taints(const char *old, struct pr_bpf *bpf)
{
    g_autofree char *path = g_build_filename(old, "processes", NULL);
    struct bpf_map_info shape = pr_pins_describe_map(path);
    struct pr_old_table table = {.exists = TRUE, .is_trie = shape.type == BPF_MAP_TYPE_LPM_TRIE};
    int map = bpf_obj_get(path);

    /* The empty table that stays otherwise leaves the users' processes without an identity. */
    if (map < 0 || !describe_entries(old, shape.value_size, &table) ||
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
