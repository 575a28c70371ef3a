/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What all instances of one user's isolated app have in common: /tmp, a session bus, the way to the
 * desktop's portals, Kerberos tickets and devices. A supervisor, which is root, keeps those while
 * any process of the app runs, and ends the app when the user logs out. */
#pragma once

#include "pr-isolation.h"

/* Joins the session, and returns a socket to keep open while any process of this instance runs. It
 * becomes readable when the instance is to end.
 *
 * If there is no session, this process stays behind as its supervisor, and a child returns. */
int pr_session_join(const PrIsolation *isolation, GError **error);
