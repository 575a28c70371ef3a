/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The portal relay's own connections, and what else all its clients have in common. */
#pragma once

#include "pr-transfer.h"

#include <gio/gio.h>

typedef struct {
    const PrIsolation *isolation;
    const char *address;      /* of xdg-dbus-proxy */
    GDBusConnection *inside;  /* the relay's own, to the app's bus */
    GDBusConnection *outside; /* and to the user's */
    PrTransfer *files;
} PrPortals;

GDBusConnection *pr_portal_connect(const char *address);

/* Shows a notification in the app's name. `portals` is a PrPortals. Any thread may call it. */
void pr_portal_tell(const char *text, gpointer portals);
