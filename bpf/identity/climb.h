/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Climbs from an open file to the root, through mounts. */
#pragma once

#include "bpf/abi/maps.h"

#define MOST_STEPS_UP 40

#define MOUNT_WITH(member, pointer)                                                                \
    ((struct mount *)((void *)(pointer)-__builtin_preserve_field_info(((struct mount *)0)->member, \
                                                                      BPF_FIELD_BYTE_OFFSET)))

struct climb {
    struct dentry *dentry;
    struct mount *mount;
};

static __always_inline struct climb
climb_from(struct file *file)
{
    return (struct climb){BPF_CORE_READ(file, f_path.dentry),
                          MOUNT_WITH(mnt, BPF_CORE_READ(file, f_path.mnt))};
}

enum {
    STEP_NAME, /* left a name behind */
    STEP_MOUNT,
    STEP_AT_ROOT,
    STEP_LOST /* the file is in no folder that can be reached */
};

static __always_inline int
step_up(struct climb *climb)
{
    struct dentry *dentry = climb->dentry;
    struct mount *mount = climb->mount;

    if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) {
        climb->dentry = BPF_CORE_READ(mount, mnt_mountpoint);
        climb->mount = BPF_CORE_READ(mount, mnt_parent);
        return climb->mount == mount ? STEP_AT_ROOT : STEP_MOUNT;
    }
    climb->dentry = BPF_CORE_READ(dentry, d_parent);
    return climb->dentry == dentry ? STEP_LOST : STEP_NAME;
}
