/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What tells one file, and one version of it, from all others. */
#pragma once

#include "bpf/verdict/tables.h"

#define OVERLAY_MAGIC 0x794c7630
#define LONGEST_PATH 4096

static __always_inline __u64
change_time(struct inode *inode)
{
    struct inode___6_6 *renamed = (void *)inode;
    struct inode___6_1 *old = (void *)inode;

    /* The top bit of the nanoseconds only says that someone has read them. */
    if (bpf_core_field_exists(inode->i_ctime_sec))
        return BPF_CORE_READ(inode, i_ctime_sec) * NSEC_PER_SEC +
               (BPF_CORE_READ(inode, i_ctime_nsec) & 0x7fffffff);
    if (bpf_core_field_exists(renamed->__i_ctime))
        return BPF_CORE_READ(renamed, __i_ctime.tv_sec) * NSEC_PER_SEC +
               BPF_CORE_READ(renamed, __i_ctime.tv_nsec);
    return BPF_CORE_READ(old, i_ctime.tv_sec) * NSEC_PER_SEC + BPF_CORE_READ(old, i_ctime.tv_nsec);
}

struct name_walk {
    struct dentry *dentry;
    const unsigned char *at;
    __u64 hash;
};

static long
hash_name_piece(__u32 step __attribute__((unused)), struct name_walk *walk)
{
    struct dentry *dentry = walk->dentry, *parent;
    __u64 piece[2] = {0}, hash;
    long size = bpf_probe_read_kernel_str(piece, sizeof(piece), walk->at);

    hash = (walk->hash ^ piece[0]) * PR_HASH_FACTOR;
    hash = (hash ^ hash >> 32 ^ piece[1]) * PR_HASH_FACTOR;
    walk->hash = hash ^ hash >> 32;
    /* A full piece ends in a NUL that the helper put there. */
    walk->at += sizeof(piece) - 1;
    if (size == sizeof(piece))
        return 0;
    walk->dentry = parent = BPF_CORE_READ(dentry, d_parent);
    walk->at = BPF_CORE_READ(parent, d_name.name);
    return parent == dentry;
}

/* Of the path from the root of its file system, so the same through every mount. */
__weak __noinline __u64
hash_path(__u64 dentry_address)
{
    struct dentry *dentry = (void *)dentry_address;
    struct name_walk walk = {dentry, BPF_CORE_READ(dentry, d_name.name), 0};

    loop(LONGEST_PATH, hash_name_piece, &walk);
    return walk.hash;
}

/* Inode numbers are reused, and repeat across overlay layers and Btrfs subvolumes. The change time
 * tells such files apart, and no user can set it. An image's builder can, and gives whole seconds;
 * in an overlay of images only the path is left. */
static __always_inline void
read_entry_file_id(struct dentry *dentry, struct pr_file_id *file_id)
{
    struct inode *inode = BPF_CORE_READ(dentry, d_inode);
    __u64 changed = change_time(inode);

    file_id->volume =
        (__u64)BPF_CORE_READ(inode, i_sb, s_dev) << 32 | BPF_CORE_READ(inode, i_generation);
    file_id->number = BPF_CORE_READ(inode, i_ino);
    file_id->version = changed << 1 | 1;
    if (changed % NSEC_PER_SEC == 0 && BPF_CORE_READ(inode, i_sb, s_magic) == OVERLAY_MAGIC)
        file_id->number ^= hash_path((__u64)dentry);
}

static __always_inline void
read_file_id(struct file *file, struct pr_file_id *file_id)
{
    read_entry_file_id(BPF_CORE_READ(file, f_path.dentry), file_id);
}

/* The number of a PR_KIND_PATH. It identifies a file only if root owns that. */
static __always_inline __u64
path_id(struct file *file)
{
    struct dentry *dentry = BPF_CORE_READ(file, f_path.dentry);

    return hash_path((__u64)dentry) ^ BPF_CORE_READ(dentry, d_inode, i_sb, s_dev) * PR_HASH_FACTOR;
}
