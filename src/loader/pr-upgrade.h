/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes over from the programs of pin format 1, whose `processes` and `counters` differ from ours.
 * Each step does nothing where there are none. `root` is the directory above the pinned maps. */
#pragma once

#include "pr-maps.h"

/* These two come before the programs are loaded. */
void pr_upgrade_share_map(const char *root, const char *name);
void pr_upgrade_find_records(struct pr_bpf *bpf);

void pr_upgrade_carry_counters(const struct pr_bpf *bpf, const char *root);

/* Once both formats' hooks keep records, and before any of our programs reads one. */
gboolean pr_upgrade_carry_records(const struct pr_bpf *bpf, GError **error);

/* Once none of the old programs is attached. */
void pr_upgrade_finish(const char *root);
