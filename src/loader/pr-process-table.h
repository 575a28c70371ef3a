/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The kernel's table of running processes, as user space shapes and reads it. */
#pragma once

#include "pr-maps.h"

/* Before the programs are loaded. */
void pr_process_table_shape(struct pr_bpf *bpf);

gboolean pr_process_table_get(const struct pr_bpf *bpf, guint32 pid, struct pr_process *entry);

/* Only if the process still has an entry. */
void pr_process_table_replace(const struct pr_bpf *bpf, guint32 pid,
                              const struct pr_process *entry);

/* For those whose exit no hook saw. It may miss some while processes come and go. */
void pr_process_table_drop_the_dead(const struct pr_bpf *bpf);
