/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Filters of a clsact qdisc, for kernels without tcx. Anyone who may run tc can displace them. */
#pragma once

#include "pr-tc-hooks.h"

gboolean pr_clsact_ensure(guint32 ifindex, PrTcHook hook, int program, guint32 id, GError **error);

/* The qdisc goes too, if that was its last filter. */
void pr_clsact_detach(guint32 ifindex, PrTcHook hook);

/* Whether it is there, and nobody else's runs before it. */
gboolean pr_clsact_is_first(guint32 ifindex, PrTcHook hook);
