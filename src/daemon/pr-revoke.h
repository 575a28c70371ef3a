/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Ends the connections that new tables no longer allow. The packet gate has cut them off already;
 * this tells their owners, who would otherwise wait for ever. */
#pragma once

#include "kernel/pr-events.h"

/* `old_rows` is NULL if nothing is known of what was allowed before. */
gboolean pr_revoke_sockets(PrEnforcer *enforcer, const GArray *old_rows, const GArray *new_rows,
                           PrEventFunc report, gpointer data, GError **error);
