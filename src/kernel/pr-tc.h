/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Our traffic-control filter on a link's way out. Other filters there are left alone. */
#pragma once

#include <glib.h>

/* Replaces an earlier one in place. */
gboolean pr_tc_attach(guint32 ifindex, int program, GError **error);
void pr_tc_detach(guint32 ifindex);
