/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Takes over from the programs of any other pin format. Ours start beside them as at a first start,
 * and replace them at the first install. `root` is the directory above the pinned maps.
 *
 * Every format keeps three promises to the others. A pinned map whose meaning changes gets another
 * name or size. `times` never changes. `struct pr_process` has a `taint`, followed by a
 * `cgroup_taint`. */
#pragma once

#include "pr-maps.h"

/* Returns the directory of another format's maps, or NULL. If there is one, this removes the maps
 * of our own format: they are left from a takeover that was cut short, or from before a downgrade.
 */
char *pr_upgrade_begin(const char *root);

/* Pins the map of the same name and shape in `old`, if there is one, at `pin` too. */
void pr_upgrade_keep_map(const char *old, const struct bpf_map *map, const char *pin);

/* Before the programs are loaded: lets adoption see which processes the old hooks have tainted. */
void pr_upgrade_find_taints(const char *old, struct pr_bpf *bpf);

/* Unpins the other formats' maps. Their programs hold on to them for as long as they run. */
void pr_upgrade_finish(const char *root);
