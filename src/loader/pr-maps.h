/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Makes and reads the kernel's maps, and runs its iterators. */
#pragma once

#include "bpf/abi/interpreters.h"
#include "bpf/abi/shared.h"

#include "bpf/procroute.skel.h"

#include <bpf/bpf.h>
#include <glib.h>

/* Returns a map for a PR_HOLDER, or a negative errno. */
int pr_map_from_rows(const GArray *rows);

/* All keys of a hash map. */
GArray *pr_map_keys(const struct bpf_map *map);

/* One of the PR_COUNTER_ values. */
guint64 pr_counter_get(const struct pr_bpf *bpf, guint32 counter);
void pr_counter_set(const struct pr_bpf *bpf, guint32 counter, guint64 value);

/* Leaves `stamp` as it is if that socket has none in the slots. */
gboolean pr_parked_stamp(const struct pr_bpf *bpf, guint64 cookie, struct pr_stamp *stamp);

/* Runs an iterator, over what `scope` selects if that is not NULL, and returns what it wrote. */
GByteArray *pr_iterate(int program, union bpf_iter_link_info *scope, GError **error);

/* Over everything, and for its effect alone. */
gboolean pr_iterate_all(const struct bpf_program *program, GError **error);
