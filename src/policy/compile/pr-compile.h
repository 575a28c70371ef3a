/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Facts in, the kernel's tables out. Equal facts give equal rows. */
#pragma once

#include "pr-facts.h"
#include "pr-rows.h"

/* The epoch is left 0, for whoever installs the rows. */
GArray *pr_compile(const PrFacts *facts);

#define pr_rows_network(rows) (&g_array_index(rows, PrRow, PR_ROW_NETWORK).network)

/* The half of the compiler that answers “who may go where”. Returns the table of match keys. */
guint64 pr_compile_apps(GArray *rows, const PrFacts *facts);
