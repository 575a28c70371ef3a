/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the machine must offer before anything can be enforced. */
#pragma once

#include <glib.h>

#define PR_BPF_MOUNT "/sys/fs/bpf"

/* Says what is missing and what to do about it. Mounts bpffs if nobody has. */
gboolean pr_environment_prepare(gboolean needs_cgroup, GError **error);
