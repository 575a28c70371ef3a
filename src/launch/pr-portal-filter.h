/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What may pass between an isolated app and the user's bus. */
#pragma once

#include "pr-isolation.h"

#define PR_DBUS "org.freedesktop.DBus"
#define PR_PORTAL "org.freedesktop.portal.Desktop"
#define PR_PORTAL_PATH "/org/freedesktop/portal/desktop"
#define PR_PORTAL_INTERFACE(name) "org.freedesktop.portal." name
#define PR_PORTAL_REGISTRY "org.freedesktop.host.portal.Registry"
#define PR_NOTIFICATIONS "org.freedesktop.Notifications"
#define PR_NOTIFICATIONS_PATH "/org/freedesktop/Notifications"
#define PR_FILE_MANAGER "org.freedesktop.FileManager1"
#define PR_GNOME_SESSION "org.gnome.SessionManager"

/* Starts xdg-dbus-proxy as the user, for as long as this process lives. Returns its address, or
 * NULL if the user has no bus. */
char *pr_portal_filter_start(const PrIsolation *isolation);

/* Whether the app may use this interface of the portal. */
gboolean pr_portal_filter_allows(const PrIsolation *isolation, const char *interface);

/* The paths of requests and sessions contain their caller's name on the bus. These two put the
 * name `to` in the place of `from`. */
char *pr_portal_rename_path(const char *path, const char *from, const char *to);

/* With `inwards`, this also empties any other text that has a “/”: a theme's name or a printer's
 * file could otherwise make the app read or write where malware says. */
GVariant *pr_portal_rename(GVariant *value, const char *from, const char *to, gboolean inwards);
