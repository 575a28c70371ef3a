/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Under SELinux, an app runs in the context of whoever asked for it, as if they had started it. */
#pragma once

#include <glib.h>

/* Moves this process, which must have one thread and need no more privileges, into the context that
 * the bus knows the caller by. Does nothing where SELinux is not in use. */
gboolean pr_selinux_enter(const char *context, GError **error);
