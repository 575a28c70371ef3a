/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Brings our nftables table into line with the saved plan, the mark of `procroute off`, and whether
 * the BPF programs are in force. Any of root's processes may, at any time. Both functions block. */
#pragma once

#include <glib.h>

gboolean pr_fallback_apply(GError **error);

/* The same, but only if the table should be there and is gone or empty. Says so in `restored`. */
gboolean pr_fallback_restore(gboolean *restored, GError **error);
