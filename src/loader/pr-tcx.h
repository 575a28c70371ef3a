/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Filters as tcx links, from Linux 6.6 on. They run before any qdisc's, and tc cannot remove them.
 */
#pragma once

#include "pr-tc-hooks.h"

gboolean pr_tcx_is_available(void);

/* The ID of the program on a hook, or 0. */
guint32 pr_tcx_program(const char *pins, guint32 ifindex, PrTcHook hook);

gboolean pr_tcx_ensure(const char *pins, guint32 ifindex, PrTcHook hook, int program, guint32 id,
                       GError **error);
void pr_tcx_detach(const char *pins, guint32 ifindex, PrTcHook hook);

/* Removes those of all other links than these, guint32 ifindexes. A link takes its filters along
 * into another namespace, and leaves its pins behind when it is deleted. */
void pr_tcx_keep_only(const char *pins, const guint32 *links, guint count);
