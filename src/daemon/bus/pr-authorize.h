/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The one gate before every D-Bus method. It refuses any method that it does not list. */
#pragma once

#include <gio/gio.h>

/* For a skeleton's “g-authorize-method”, which GIO emits on a thread: it may wait for polkit. */
gboolean pr_authorize_check(GDBusInterfaceSkeleton *skeleton, GDBusMethodInvocation *call,
                            gpointer data);

/* For a method whose prompt must show what is asked for: its handler calls this with those
 * details, and goes on only if `done` says so. A refused call has been answered. */
void pr_authorize_ask(GDBusMethodInvocation *call, GHashTable *details,
                      void (*done)(gboolean authorized, gpointer data), gpointer data);

/* Of a call that has passed. */
guint32 pr_authorize_caller_uid(GDBusMethodInvocation *call);

/* Of the process that connected to the bus. Another may have the number by now. */
guint32 pr_authorize_caller_pid(GDBusMethodInvocation *call);

/* What the security module calls that process, such as its SELinux context, or "". */
const char *pr_authorize_caller_label(GDBusMethodInvocation *call);
