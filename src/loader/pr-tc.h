/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Our filters on a link: tcx links where the kernel has them, else filters of a clsact qdisc. Those
 * of others are left alone. `pins` is the directory that keeps the tcx links. */
#pragma once

#include "pr-tc-hooks.h"

/* Whether a filter takes a link's place for an ingress qdisc, which virtual machines need. */
gboolean pr_tc_needs_qdisc(void);

/* Puts the program in place unless it is, with no gap after an earlier one. Fails if packets can
 * get past it. */
gboolean pr_tc_ensure(const char *pins, guint32 ifindex, PrTcHook hook, int program,
                      GError **error);
void pr_tc_detach(const char *pins, guint32 ifindex, PrTcHook hook);
gboolean pr_tc_is_attached(const char *pins, guint32 ifindex, PrTcHook hook);

/* Says in the journal that someone has taken a filter from its place. */
void pr_tc_report_loss(guint32 ifindex);

/* Keeps TCP from handing the link more segments at once than a tag has room for. */
gboolean pr_tc_limit_segments(guint32 ifindex, GError **error);
