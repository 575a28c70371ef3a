/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Writes the tree of tables that bpf/places.h searches. */
#pragma once

#include "bpf/places.h"
#include "pr-rows.h"

/* `places` maps paths to a guint64 each. One too long for PR_PLACE_SIZE is left out. */
GArray *pr_place_rows_new(GHashTable *places);
