/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells whether what is written to a folder reaches the disk encrypted. */
#pragma once

#include <gio/gunixmounts.h>

/* It knows fscrypt, dm-crypt, ZFS, eCryptfs and the usual FUSE file systems. */
gboolean pr_is_encrypted(int folder);

/* Whether this device of sysfs is dm-crypt, or lies wholly on such devices, as LVM on LUKS does. */
gboolean pr_block_device_is_encrypted(const char *device);

/* The entry of `mounts` that holds a path without symlinks. */
GUnixMountEntry *pr_mount_of(GList *mounts, const char *path);
