/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where this process sees things mounted. */
#pragma once

#include <glib.h>

#define PR_MOUNTINFO "/proc/self/mountinfo"

/* The set of that file's lines. */
GHashTable *pr_mounts_read(void);

/* Adds to `points` the mount point of each line of `mounts` that `others` lacks. */
void pr_mounts_add_missing(GPtrArray *points, GHashTable *mounts, GHashTable *others);

/* The first cgroup2 mount, or NULL. */
char *pr_cgroup2_mount(void);
