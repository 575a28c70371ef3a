/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Offers the desktop's portals and notifications on an isolated app's own bus.
 *
 *     app ── its own bus ── this relay ── xdg-dbus-proxy ── the user's bus
 *
 * xdg-dbus-proxy decides which calls go out. It cannot stand alone, because it lets every program
 * on the user's bus call the app. The relay passes no call inwards, and takes any answer or signal
 * for one that malware wrote. */
#pragma once

#include "pr-isolation.h"

#define PR_PORTALS_LOGOUT 'L'

/* A helper of the session, which runs until `link` closes. After the byte that says that it is
 * ready, it writes PR_PORTALS_LOGOUT when the desktop announces the logout. */
void pr_portals_run(const PrIsolation *isolation, int link);
