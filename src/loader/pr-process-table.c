/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-process-table.h"

#include "pr-features.h"
#include "pr-pins.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#define FEWEST_PROCESSES 32768U
#define MOST_PROCESSES 4194304U
#define KEY_OF(bpf, pid) PR_PROCESS_KEY((bpf)->rodata->processes_in_trie, pid)

static guint32
read_limit(const char *path)
{
    g_autofree char *text = NULL;

    return g_file_get_contents(path, &text, NULL, NULL) ? strtoul(text, NULL, 10) : G_MAXUINT32;
}

/* Room for as many processes as the machine allows, so that no user can fill it. A hash table pays
 * for all that room at once, and a trie only for what it holds. A pinned map keeps its shape. */
void
pr_process_table_shape(struct pr_bpf *bpf)
{
    guint32 limit =
        MIN(read_limit("/proc/sys/kernel/threads-max"), read_limit("/proc/sys/kernel/pid_max"));
    struct bpf_map_info shape = pr_pins_describe_map(PR_PIN_ROOT PR_PIN_MAPS "/processes");
    struct bpf_map *map = bpf->maps.processes;

    if (!shape.max_entries) {
        shape.type =
            pr_features_tries_can_hold_records() ? BPF_MAP_TYPE_LPM_TRIE : BPF_MAP_TYPE_HASH;
        shape.max_entries = CLAMP(limit, FEWEST_PROCESSES, MOST_PROCESSES);
    }
    bpf_map__set_max_entries(map, shape.max_entries);
    if (shape.type != BPF_MAP_TYPE_LPM_TRIE)
        return;
    bpf_map__set_type(map, BPF_MAP_TYPE_LPM_TRIE);
    bpf_map__set_key_size(map, sizeof(struct pr_process_key));
    bpf->rodata->processes_in_trie = TRUE;
}

gboolean
pr_process_table_get(const struct pr_bpf *bpf, guint32 pid, struct pr_process *entry)
{
    return bpf_map_lookup_elem(bpf_map__fd(bpf->maps.processes), KEY_OF(bpf, pid), entry) == 0;
}

void
pr_process_table_replace(const struct pr_bpf *bpf, guint32 pid, const struct pr_process *entry)
{
    bpf_map_update_elem(bpf_map__fd(bpf->maps.processes), KEY_OF(bpf, pid), entry, BPF_EXIST);
}

void
pr_process_table_drop_the_dead(const struct pr_bpf *bpf)
{
    g_autoptr(GArray) keys = pr_map_keys(bpf->maps.processes);

    for (guint i = 0; i < keys->len; i++) {
        guint32 pid = bpf->rodata->processes_in_trie
                          ? GUINT32_SWAP_LE_BE(g_array_index(keys, struct pr_process_key, i).pid)
                          : g_array_index(keys, guint32, i);

        if (pid > G_MAXINT32 || (kill(pid, 0) != 0 && errno == ESRCH))
            bpf_map_delete_elem(bpf_map__fd(bpf->maps.processes), KEY_OF(bpf, pid));
    }
}
