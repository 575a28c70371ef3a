/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether anyone but root could have chosen what a file holds. */
#pragma once

#include "bpf/verdict/tables.h"
#include "climb.h"

#define GROUP_OR_OTHERS_WRITE 022
#define FUSE_MAGIC 0x65735546

static __always_inline int
is_user_writable(struct inode *inode)
{
    return BPF_CORE_READ(inode, i_uid.val) != 0 ||
           (BPF_CORE_READ(inode, i_mode) & GROUP_OR_OTHERS_WRITE) ||
           BPF_CORE_READ(inode, i_sb, s_magic) == FUSE_MAGIC;
}

/* Whether `text` starts with a literal; or with IS, is that. */
#define STARTS(text, literal) HAS_BYTES(text, literal, sizeof(literal) - 1)
#define IS(text, literal) HAS_BYTES(text, literal, sizeof(literal))

/* Without a branch for each byte, which the verifier would have to follow. As a function, its loop
 * would stay one. */
#define HAS_BYTES(text, literal, size)                                                             \
    ({                                                                                             \
        __u32 unequal = 0;                                                                         \
        _Pragma("unroll") for (__u32 byte = 0; byte < (size); byte++) unequal |=                   \
            (__u8)((text)[byte] ^ (literal)[byte]);                                                \
        barrier_var(unequal);                                                                      \
        !unequal;                                                                                  \
    })

struct owner_walk {
    struct climb climb;
    __u32 media; /* for each of the last two names, whether it was “media” */
    int sound;
};

static long
check_owner(__u32 index __attribute__((unused)), struct owner_walk *walk)
{
    struct dentry *dentry = walk->climb.dentry;
    int step = step_up(&walk->climb);
    char name[8] = {0};

    if (step == STEP_LOST || is_user_writable(BPF_CORE_READ(dentry, d_inode)))
        return 1;
    if (step == STEP_AT_ROOT) {
        /* Users mount disks of their own making in /media and /run/media. */
        walk->sound = !walk->media;
        return 1;
    }
    if (step == STEP_NAME) {
        bpf_probe_read_kernel_str(name, sizeof(name), BPF_CORE_READ(dentry, d_name.name));
        /* The verifier of Linux 6.12 follows every value that this can take. */
        walk->media = (walk->media << 1 | IS(name, "media")) & 3;
    }
    return 0;
}

/* The file, and every folder above it. */
__weak __noinline int
is_root_owned(__u64 file_address)
{
    struct owner_walk walk = {.climb = climb_from((void *)file_address)};

    loop(MOST_STEPS_UP, check_owner, &walk);
    return walk.sound;
}
