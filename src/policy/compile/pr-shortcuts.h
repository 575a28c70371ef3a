/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Works out struct pr_shortcuts, and changes the copy that the kernel is reading. */
#pragma once

#include "pr-rows.h"

struct pr_shortcuts pr_shortcuts_find(const GArray *rows);

/* Before a swap, takes out what `next` lacks; after it, puts in the rest. */
void pr_shortcuts_keep(volatile struct pr_shortcuts *live, const struct pr_shortcuts *next);
void pr_shortcuts_add(volatile struct pr_shortcuts *live, const struct pr_shortcuts *next);
