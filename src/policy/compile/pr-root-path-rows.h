/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the tree of tables that bpf/abi/root-paths.h searches. */
#pragma once

#include "bpf/abi/root-paths.h"
#include "pr-rows.h"

/* `root_paths` maps paths to a guint64 each. One too long for PR_ROOT_PATH_SIZE is left out. */
GArray *pr_root_path_rows_new(GHashTable *root_paths);
