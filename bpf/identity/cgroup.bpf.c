/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Recognises a granted cgroup as it is made, so that a unit has its identity from its first
 * instruction, and again after each restart. */
#include "process.h"

static __always_inline int
is_slice(const char *name, long size)
{
    static const char suffix[] = ".slice";
    char end[sizeof(suffix)] = {0};

    if (size > (long)sizeof(suffix))
        bpf_probe_read_kernel(end, sizeof(end), name + size - sizeof(suffix));
    for (__u32 i = 0; i < sizeof(suffix); i++) {
        if (end[i] != suffix[i])
            return 0;
    }
    return 1;
}

SEC("tp_btf/cgroup_mkdir")
int
pr_cgroup_mkdir(const __u64 *arguments)
{
    struct cgroup *cgroup = as_address((void *)arguments[0]);
    __u64 id = BPF_CORE_READ(cgroup, kn, id);
    __u64 parent_id = ancestor_cgroup_id(cgroup, BPF_CORE_READ(cgroup, level) - 1);
    const struct pr_cgroup *parent = bpf_map_lookup_elem(&cgroups, &parent_id);
    const char *text = BPF_CORE_READ(cgroup, kn, name);
    struct pr_name_key key = {0};
    struct pr_cgroup entry = {0};
    const struct pr_name *name;
    long size;

    if (!parent || BPF_CORE_READ(cgroup, root, hierarchy_id) != 0 ||
        (__u32)bpf_get_current_uid_gid() != 0)
        return 0;
    key.scope = parent->scope;
    size = bpf_probe_read_kernel_str(key.name, sizeof(key.name), text);
    name = bpf_map_lookup_elem(&names, &key);
    if (name)
        entry.token = entry.scope = name->token;
    if (key.scope == PR_SCOPE_SLICES && is_slice(text, size))
        entry.scope = PR_SCOPE_SLICES;
    if (entry.scope)
        bpf_map_update_elem(&cgroups, &id, &entry, BPF_ANY);
    return 0;
}

SEC("tp_btf/cgroup_rmdir")
int
pr_cgroup_rmdir(const __u64 *arguments)
{
    struct cgroup *cgroup = (void *)arguments[0];
    __u64 id = BPF_CORE_READ(cgroup, kn, id);

    if (BPF_CORE_READ(cgroup, root, hierarchy_id) == 0)
        bpf_map_delete_elem(&cgroups, &id);
    return 0;
}
