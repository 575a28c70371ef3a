/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Our traffic-control filters on a link. Other filters there are left alone. */
#pragma once

#include <glib.h>

typedef enum {
    PR_TC_FORWARD,
    PR_TC_TAG,
    PR_TC_GATEWAY_IN,
    PR_TC_GATEWAY_OUT,
} PrTcSlot;

/* Replaces an earlier one in place. */
gboolean pr_tc_attach(guint32 ifindex, PrTcSlot slot, int program, GError **error);
void pr_tc_detach(guint32 ifindex, PrTcSlot slot);
gboolean pr_tc_is_attached(guint32 ifindex, PrTcSlot slot);

/* Keeps TCP from handing the link more segments at once than a tag has room for. */
gboolean pr_tc_limit_segments(guint32 ifindex, GError **error);
