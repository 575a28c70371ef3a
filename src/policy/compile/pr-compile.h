/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Facts in, the kernel's tables out. Equal facts give equal rows. */
#pragma once

#include "pr-app-routes.h"
#include "pr-rows.h"

/* The epoch is left 0, for whoever installs the rows. */
GArray *pr_compile(const PrFacts *facts);

#define pr_rows_network(rows) (&g_array_index(rows, PrRow, PR_ROW_NETWORK).network)

#define pr_rows_routes(rows) (&g_array_index(rows, PrRow, PR_ROW_ROUTES).routes)

/* The rest is what the compiler's parts offer each other. `routes` are PrAppRoute. */

/* Answers “who may go where”. Returns the table of match keys. */
guint64 pr_compile_apps(GArray *rows, const PrFacts *facts, const GPtrArray *routes);

/* Writes the routes row too. */
void pr_compile_routes(GArray *rows, const PrFacts *facts, const GPtrArray *routes);

/* An app row's `conditions`. */
guint64 pr_compile_conditions(GArray *rows, const PrIdentity *identity);

/* Ranges of the policies to which an address in this link would be internal, were it a full tunnel.
 */
GArray *pr_compile_claims_if_full(const PrFacts *facts, guint32 ifindex);
