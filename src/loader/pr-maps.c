/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "pr-maps.h"

#include "base/pr-error.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int
pr_map_from_rows(const GArray *rows)
{
    struct bpf_map_create_opts options = {.sz = sizeof(options),
                                          .map_flags = BPF_F_INNER_MAP | BPF_F_MMAPABLE};
    gsize size = rows->len * sizeof(union pr_row);
    int map = bpf_map_create(BPF_MAP_TYPE_ARRAY, "pr_rows", sizeof(guint32),
                             PR_PAGE_ROWS * sizeof(union pr_row),
                             (rows->len + PR_PAGE_ROWS - 1) / PR_PAGE_ROWS, &options);
    void *memory = map < 0 ? NULL : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);

    if (memory == MAP_FAILED) {
        close(map);
        return -ENOMEM;
    }
    if (memory) {
        memcpy(memory, rows->data, size);
        munmap(memory, size);
    }
    return map;
}

GArray *
pr_map_keys(const struct bpf_map *map)
{
    guint32 size = bpf_map__key_size(map);
    GArray *keys = g_array_new(FALSE, FALSE, size);
    g_autofree char *key = g_malloc(size);

    /* A key that vanishes under us restarts the walk, so it needs a bound. */
    while (keys->len < 4 * bpf_map__max_entries(map) &&
           bpf_map_get_next_key(bpf_map__fd(map), keys->len ? key : NULL, key) == 0)
        g_array_append_vals(keys, key, 1);
    return keys;
}

guint64
pr_counter_get(const struct pr_bpf *bpf, guint32 counter)
{
    guint64 value = 0;

    bpf_map_lookup_elem(bpf_map__fd(bpf->maps.counters), &counter, &value);
    return value;
}

void
pr_counter_set(const struct pr_bpf *bpf, guint32 counter, guint64 value)
{
    bpf_map_update_elem(bpf_map__fd(bpf->maps.counters), &counter, &value, BPF_ANY);
}

static gboolean
read_slot(const struct pr_bpf *bpf, guint64 cookie, guint32 way, struct pr_slot *slot)
{
    guint32 index = PR_SLOT_INDEX(cookie, way);

    return bpf_map_lookup_elem(bpf_map__fd(bpf->maps.slots), &index, slot) == 0 &&
           slot->cookie == cookie;
}

gboolean
pr_parked_stamp(const struct pr_bpf *bpf, guint64 cookie, struct pr_stamp *stamp)
{
    struct pr_slot slot, afterwards;

    for (guint32 way = 0; cookie && way < PR_WAYS; way++) {
        /* Twice, as another socket may take the slot while it is being copied. */
        if (read_slot(bpf, cookie, way, &slot) && read_slot(bpf, cookie, way, &afterwards)) {
            *stamp = slot.stamp;
            return TRUE;
        }
    }
    return FALSE;
}

GByteArray *
pr_iterate(int program, union bpf_iter_link_info *scope, GError **error)
{
    struct bpf_link_create_opts options = {
        .sz = sizeof(options), .iter_info = scope, .iter_info_len = scope ? sizeof(*scope) : 0};
    int link = bpf_link_create(program, 0, BPF_TRACE_ITER, &options);
    int fd = link >= 0 ? bpf_iter_create(link) : -1;
    g_autoptr(GByteArray) output = g_byte_array_new();
    guint8 block[16384];
    gssize length = -1;

    while (fd >= 0 &&
           ((length = read(fd, block, sizeof(block))) > 0 || (length && errno == EAGAIN)))
        g_byte_array_append(output, block, MAX(length, 0));
    if (length < 0)
        pr_fail_errno(error, errno, _("cannot list the running programs"));
    if (fd >= 0)
        close(fd);
    if (link >= 0)
        close(link);
    return length < 0 ? NULL : g_steal_pointer(&output);
}

gboolean
pr_iterate_all(const struct bpf_program *program, GError **error)
{
    g_autoptr(GByteArray) nothing = pr_iterate(bpf_program__fd(program), NULL, error);

    return nothing != NULL;
}
