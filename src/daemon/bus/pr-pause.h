/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The method Pause: `procroute off --for` and `procroute on`, for an administrator at a desktop. */
#pragma once

#include <gio/gio.h>

/* `done` gets the call once the mark is changed, and answers it. */
void pr_pause_serve(GDBusMethodInvocation *call, guint32 seconds, gboolean is_managed,
                    void (*done)(gpointer data, GDBusMethodInvocation *call), gpointer data);
