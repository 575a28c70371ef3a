/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where this process sees things mounted. */
#pragma once

#include <glib.h>

/* The first cgroup2 mount, or NULL. */
char *pr_cgroup2_mount(void);
