/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells when links come, go or change, without reading the routes: a server may have a million. */
#pragma once

#include <glib.h>

/* Calls `changed` from the main loop, until the process ends. */
gboolean pr_link_watch_start(void (*changed)(gpointer data), gpointer data, GError **error);
